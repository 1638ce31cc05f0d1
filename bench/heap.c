/* Counts the bytes that a process holds from glibc's allocator. peak_memory() preloads it. */
#include <malloc.h>
#include <stdatomic.h>

extern void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void*, size_t);
extern void *__libc_memalign(size_t, size_t), __libc_free(void*);

static atomic_long held, peak;

static void* count(void* block) {
  const long now = held += (long)malloc_usable_size(block);
  if (now > peak) peak = now;
  return block;
}

void* malloc(size_t size) { return count(__libc_malloc(size)); }
void* calloc(size_t n, size_t size) { return count(__libc_calloc(n, size)); }
void* aligned_alloc(size_t alignment, size_t size) {
  return count(__libc_memalign(alignment, size));
}

int posix_memalign(void** block, size_t alignment, size_t size) {
  return (*block = aligned_alloc(alignment, size)) == NULL;
}

void* realloc(void* block, size_t size) {
  held -= (long)malloc_usable_size(block);
  return count(__libc_realloc(block, size));
}

void free(void* block) {
  held -= (long)malloc_usable_size(block);
  __libc_free(block);
}

/* The peak since the last call, and what is held now. */
void heap_use(double* bytes) {
  bytes[0] = (double)peak;
  bytes[1] = (double)(peak = held);
}
