// Times Eigen's product of a sparse and a dense matrix. It is parallel when both are by rows.
#include <Eigen/Sparse>

#include "product.h"

int main(int, char **args) {
  using Dense = Eigen::Map<Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>, Eigen::Aligned64>;
  Product p(args);
  Eigen::Map<Eigen::SparseMatrix<float, Eigen::RowMajor>> a(
      p.rows, p.cols, p.entries, convert<int>(p.offsets, p.rows + 1), convert<int>(p.columns, p.entries), p.values);
  Dense x(p.x, p.cols, p.width), y(p.y, p.rows, p.width);
  p.time([] {}, [&] { y.noalias() = a * x; });
  return p.save();
}
