// What the drivers of sparse products share.
#include <omp.h>
#include <sys/mman.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>

// Arrays are on huge pages, as cube3d's are.
template <class T> T *allocate(size_t n) {
  const size_t page = 2 << 20, bytes = (n * sizeof(T) / page + 1) * page;
  void *memory = aligned_alloc(page, bytes);
  madvise(memory, bytes, MADV_HUGEPAGE);
  return static_cast<T *>(memset(memory, 0, bytes));
}

template <class To, class From> To *convert(const From *from, size_t n) {
  To *to = allocate<To>(n);
  for (size_t i = 0; i < n; i++) to[i] = from[i];
  return to;
}

struct Product {
  size_t rows, cols, width, repeats, entries;
  uint64_t *offsets;
  uint32_t *columns;
  float *values, *x, *y;

  explicit Product(char **args) : rows(atol(args[1])), cols(atol(args[2])), width(atol(args[3])), repeats(atol(args[4])) {
    FILE *in = fopen("operands", "rb");
    read(in, offsets, rows + 1);
    entries = offsets[rows];
    read(in, columns, entries);
    read(in, values, entries);
    read(in, x, cols * width);
    y = allocate<float>(rows * width);
  }

  template <class T> static void read(FILE *in, T *&to, size_t n) {
    if (!in || fread(to = allocate<T>(n), sizeof(T), n, in) != n) exit(1);
  }

  template <class Prepare, class Multiply> void time(Prepare prepare, Multiply multiply) {
    for (size_t i = 0; i <= repeats; i++) {
      prepare();
      double start = omp_get_wtime();
      multiply();
      if (i > 0) printf("seconds %f\n", omp_get_wtime() - start);
    }
  }

  int save() {
    FILE *out = fopen("product", "wb");
    return !out || fwrite(y, sizeof(float), rows * width, out) != rows * width || fclose(out);
  }
};
