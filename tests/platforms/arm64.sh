# shellcheck shell=bash disable=SC2154
# Cross-builds the module for ARM64, and runs the kernels' tests with Debian's ARM64 Python under qemu.
. tests/platforms/debian.bash
private_apt install --download-only --no-install-recommends -y "python$version" "libpython$version-dev" libstdc++6
for package in apt/archives/*.deb; do dpkg-deb -x "$package" system; done
pip install -q --target site --only-binary :all: --python-version "$version" --platform manylinux2014_aarch64 \
    --platform manylinux_2_28_aarch64 numpy scipy pyomo feral-solver packaging nanobind pytest hypothesis
cat >python <<END
#!/bin/sh
PYTHONHOME=$PWD/system/usr PYTHONPATH=$PWD/site:\${PYTHONPATH:-} \\
    exec qemu-aarch64 -L $PWD/system -0 $PWD/python $PWD/system/usr/bin/python$version "\$@"
END
chmod +x python

cmake -S . -B build -G Ninja -DCMAKE_BUILD_TYPE=Release -DIPMX_STRICT=ON -DCMAKE_SYSTEM_NAME=Linux \
    -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
    -DCMAKE_CXX_FLAGS="-idirafter $PWD/system/usr/include" -DPython_EXECUTABLE="$PWD/python" \
    -DPython_INCLUDE_DIR="$PWD/system/usr/include/python$version" >/dev/null
cmake --build build --parallel "$(nproc)" -- --quiet
cp -r pyomo_ipmx site
cp -r solver_plugins site/pyomo_ipmx
cmake --install build --prefix site >/dev/null
rm -r pyomo_ipmx
echo "import site; site.addsitedir('$PWD/site')" >site/sitecustomize.py

# The tile of the large update alone holds 24 vectors of sums.
count=$(aarch64-linux-gnu-objdump -d build/kernels/CMakeFiles/generic.dir/simd/table.cpp.o | grep -cE 'fml[as]\sv.*\.2d')
echo "$count NEON multiply-adds"
[ "$count" -ge 24 ]
run_tests ./python -m pytest tests/test_{reader,derivatives,linear_solver,steps,presolve}.py \
    tests/test_{walker_against_writer,methods,portability}.py
