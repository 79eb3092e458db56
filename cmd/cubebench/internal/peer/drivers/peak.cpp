// Measures what the machine can do at best: multiply-adds in registers, and reading memory in order.
#include <algorithm>

#include "product.h"

#ifdef __AVX512F__
typedef float Vector __attribute__((vector_size(64)));
#elif defined __AVX__
typedef float Vector __attribute__((vector_size(32)));
#else
typedef float Vector __attribute__((vector_size(16)));
#endif

const int chains = 12;
volatile float sink = 0.5f;

// Returns the most steps a second, over all threads. Step i of n updates each of the chains.
template <class Step> double rate(size_t n, Step step) {
  double best = 0;
  for (int trial = 0; trial < 5; trial++) {
    double start = omp_get_wtime();
#pragma omp parallel
    {
      Vector sums[chains], factor = Vector{} + float(sink);
      for (int k = 0; k < chains; k++) sums[k] = factor + float(k);
#pragma omp for schedule(static)
      for (size_t i = 0; i < n; i++) {
#pragma GCC unroll 12
        for (int k = 0; k < chains; k++) sums[k] = step(sums[k], factor, i * chains + k);
      }
      for (int k = 1; k < chains; k++) sums[0] += sums[k];
      if (sums[0][0] + sums[0][1] < 0) sink = 1;
    }
    best = std::max(best, n * chains / (omp_get_wtime() - start));
  }
  return best;
}

int main() {
  printf("flops %g\n", 2 * sizeof(Vector) / 4 * rate(100000000, [](Vector sum, Vector factor, size_t) { return sum * factor + factor; }));
  const size_t n = (1 << 30) / sizeof(Vector) / chains;
  Vector *all = allocate<Vector>(n * chains);
  printf("bytes %g\n", sizeof(Vector) * rate(n, [=](Vector sum, Vector, size_t i) { return sum + all[i]; }));
}
