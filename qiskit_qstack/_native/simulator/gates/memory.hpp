// Aligned memory: large buffers on huge pages, and an arena for what lasts one batch of gates.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>
#include <utility>
#include <vector>

namespace qstack::simulator {

// Uninitialised bytes. Pages of a large buffer cost nothing until they are written.
class Buffer {
 public:
  static constexpr std::size_t kAlignment = 128, kHugePage = std::size_t{2} << 20;

  Buffer() = default;
  explicit Buffer(std::size_t size) : size_(size) {
    if (size < kHugePage) {
      data_ = static_cast<char*>(::operator new(size, std::align_val_t{kAlignment}));
      return;
    }
    mapping_ =
        mmap(nullptr, size + kHugePage, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (mapping_ == MAP_FAILED) throw std::bad_alloc();
    data_ = static_cast<char*>(mapping_) + -reinterpret_cast<std::uintptr_t>(mapping_) % kHugePage;
#ifdef MADV_HUGEPAGE
    madvise(data_, size, MADV_HUGEPAGE);
#endif
  }
  Buffer(Buffer&& other) noexcept { *this = std::move(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(mapping_, other.mapping_);
    std::swap(size_, other.size_);
    return *this;
  }
  ~Buffer() {
    if (mapping_ != nullptr) {
      munmap(mapping_, size_ + kHugePage);
    } else if (data_ != nullptr) {
      ::operator delete(data_, std::align_val_t{kAlignment});
    }
  }

  char* data() const { return data_; }
  std::size_t size() const { return size_; }
  template <class T>
  T* as() const {
    return reinterpret_cast<T*>(data_);
  }

 private:
  char* data_ = nullptr;
  void* mapping_ = nullptr;
  std::size_t size_ = 0;
};

// Hands out uninitialised arrays that stay in place until `clear`.
class Arena {
 public:
  template <class T>
  T* allocate(std::size_t count) {
    const std::size_t bytes = (count * sizeof(T) + 63) / 64 * 64;
    while (current_ < chunks_.size() && used_ + bytes > chunks_[current_].size()) {
      ++current_, used_ = 0;
    }
    if (current_ == chunks_.size()) chunks_.emplace_back(std::max(bytes, kChunkBytes));
    used_ += bytes;
    return reinterpret_cast<T*>(chunks_[current_].data() + used_ - bytes);
  }

  template <class T>
  T* copy(const T* values, std::size_t count) {
    T* const held = allocate<T>(count);
    std::copy_n(values, count, held);
    return held;
  }

  void clear() { current_ = used_ = 0; }

 private:
  static constexpr std::size_t kChunkBytes = 64 << 10;

  std::vector<Buffer> chunks_;
  std::size_t current_ = 0, used_ = 0;
};

}  // namespace qstack::simulator
