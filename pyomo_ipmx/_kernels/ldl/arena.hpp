// Storage that is handed out in order and taken back all at once. Its addresses never move.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <vector>

namespace ipmx {

// Uninitialised and aligned for vector loads. Pages that are never written cost no memory.
template <class T>
class Buffer {
public:
    std::size_t size() const { return size_; }
    T* data() const { return data_; }

    T* reserve(std::size_t size) {
        if (size <= size_) return data_;
        size_ = 0;
        storage_.reset();
        storage_.reset(new T[size + 128 / sizeof(T)]);
        size_ = size;
        const auto misalignment = reinterpret_cast<std::uintptr_t>(storage_.get()) % 64;
        return data_ = storage_.get() + (64 - misalignment) / sizeof(T);
    }

    // Like `reserve`, but keeps the first `used` items.
    T* grow(std::size_t size, std::size_t used) {
        if (size <= size_) return data_;
        Buffer larger;
        std::copy_n(data_, used, larger.reserve(2 * size));
        return (*this = std::move(larger)).data_;
    }

private:
    std::unique_ptr<T[]> storage_;
    T* data_ = nullptr;
    std::size_t size_ = 0;
};

template <class T>
class Arena {
public:
    // `expected` sizes the first chunk.
    void reset(std::size_t expected) {
        if (chunks_.empty()) chunks_.emplace_back().reserve(expected + 1);
        current_ = used_ = 0;
    }

    T* take(std::size_t count) {
        if (used_ + count > chunks_[current_].size()) {
            if (++current_ == chunks_.size()) chunks_.emplace_back();
            chunks_[current_].reserve(std::max(count, chunks_[0].size() / 2));
            used_ = 0;
        }
        used_ += count;
        return chunks_[current_].data() + used_ - count;
    }

private:
    std::vector<Buffer<T>> chunks_;
    std::size_t current_ = 0, used_ = 0;
};

}  // namespace ipmx
