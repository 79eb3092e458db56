// Times SuiteSparse:GraphBLAS. Adding into a full matrix is its fastest form; clearing that is not timed.
extern "C" {
#include <GraphBLAS.h>
}

#include "product.h"

static void check(GrB_Info status) {
  if (status != GrB_SUCCESS) exit(1);
}

static GrB_Matrix empty(size_t rows, size_t cols) {
  GrB_Matrix m;
  check(GrB_Matrix_new(&m, GrB_FP32, rows, cols));
  return m;
}

int main(int, char **args) {
  Product p(args);
  check(GrB_init(GrB_BLOCKING));
  GrB_Matrix a = empty(p.rows, p.cols), x = empty(p.cols, p.width), y = empty(p.rows, p.width);
  GrB_Index *columns = convert<GrB_Index>(p.columns, p.entries), bytes = 4 * p.rows * p.width;
  check(GxB_Matrix_pack_CSR(a, &p.offsets, &columns, (void **)&p.values, 8 * (p.rows + 1), 8 * p.entries, 4 * p.entries, false, false, nullptr));
  check(GxB_Matrix_pack_FullR(x, (void **)&p.x, 4 * p.cols * p.width, false, nullptr));
  p.time([&] { memset(p.y, 0, bytes); },
         [&] {
           check(GxB_Matrix_pack_FullR(y, (void **)&p.y, bytes, false, nullptr));
           check(GrB_mxm(y, nullptr, GrB_PLUS_FP32, GrB_PLUS_TIMES_SEMIRING_FP32, a, x, nullptr));
           check(GxB_Matrix_unpack_FullR(y, (void **)&p.y, &bytes, nullptr, nullptr));
         });
  return p.save();
}
