# shellcheck shell=bash disable=SC2154
# Cross-builds a wheel for Windows, installs it in conda-forge's Windows Python under Wine, and runs the tests there.
# Python 3.12 and later crash in Wine 8.
CONDA_OVERRIDE_WIN=10 micromamba create -q -y -p "$PWD/python" --platform win-64 -c conda-forge python=3.11
rm -rf python/lib # pip, laid out for Linux, would hide `Lib`
compiler=x86_64-w64-mingw32

cat >toolchain.cmake <<END
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)
set(CMAKE_CXX_COMPILER $compiler-g++-posix)
set(CMAKE_CXX_FLAGS_INIT -DMS_WIN64)
set(CMAKE_MODULE_LINKER_FLAGS_INIT "-static -L$PWD")
set(Python_INCLUDE_DIR $PWD/python/include CACHE PATH "" FORCE)
set(Python_LIBRARY $PWD/python/libs/python311.lib CACHE FILEPATH "" FORCE)
set(NB_SUFFIX .cp311-win_amd64.pyd CACHE INTERNAL "")
set(NB_SUFFIX_S .pyd CACHE INTERNAL "")
END
$compiler-ar rc libdl.a # CMake adds the libraries that this machine's Python needs
/usr/bin/python3 -m venv venv
CMAKE_TOOLCHAIN_FILE=$PWD/toolchain.cmake _PYTHON_HOST_PLATFORM=win-amd64 SETUPTOOLS_EXT_SUFFIX=.cp311-win_amd64.pyd \
    venv/bin/pip wheel -q --no-deps -w wheels .
# pip goes by this machine's markers, so what only Windows needs is named. Dask is left out: it hangs on Wine's clock.
pip download -q -d wheels --only-binary :all: --python-version 3.11 --platform win_amd64 wheels/*.whl \
    pytest hypothesis pandas parameterized matplotlib colorama tzdata

# Wine 8 lacks this library, whose one function every program in Rust calls, and so `feral-solver` does.
$compiler-gcc-posix -shared -O1 -x c - -o python/bcryptprimitives.dll -ladvapi32 <<'END'
#include <windows.h>
#include <ntsecapi.h>
__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE* data, SIZE_T size) { return RtlGenRandom(data, (ULONG)size); }
END
$compiler-gcc-posix -shared -O1 tests/functions.c -o functions.dll

export WINEPREFIX=$PWD/wine WINEDEBUG=-all WINEPATH="Z:$PWD/python;Z:$PWD/python/Library/bin"
# Microsoft's own C library. Wine's two oldest are hidden, since Pyomo would look in them for `_putenv_s`.
export WINEDLLOVERRIDES='ucrtbase=n,b;msvcr70,msvcr71,mscoree,mshtml='
export IPMX_TEST_LIBRARY=Z:$PWD/functions.dll
wine wineboot --init 2>/dev/null
wine winecfg -v win10
# Python needs real pipes for its standard streams.
in_wine() { : | wine "$@" 2>&1 | cat; }
in_wine python/python.exe -m ensurepip >/dev/null
in_wine python/python.exe -m pip install -q --no-index --no-warn-script-location wheels/*.whl
in_wine python/Scripts/ipmx.exe models/hs71.nl | grep '^EXIT: Optimal'
in_wine python/Scripts/pytest.exe -q -rfEs | tee tests.log | grep -v '%]'
grep -qE '^[0-9]+ passed' tests.log # Wine gives a killed program the status 0
