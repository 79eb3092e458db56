// Times LIBMF's epochs with its default settings, and without the losses that it works out to print.
#include <omp.h>

#include <cstdio>
#include <cstdlib>

#include "mf.h"

int main(int, char **args) {
  mf::mf_problem train = mf::read_problem(args[1]), test = mf::read_problem(args[2]);
  mf::mf_parameter settings = mf::mf_get_default_param();
  settings.k = atoi(args[3]);
  settings.nr_threads = atoi(args[5]);
  settings.quiet = true;

  mf::mf_model *model = nullptr;
  auto run = [&](int epochs) {
    mf::mf_destroy_model(&model);
    settings.nr_iters = epochs;
    double start = omp_get_wtime();
    model = mf::mf_train(&train, settings);
    return omp_get_wtime() - start;
  };
  double one = run(1), all = run(atoi(args[4]));
  printf("seconds %f\nrmse %f\n", all - one, mf::calc_rmse(&test, model));
}
