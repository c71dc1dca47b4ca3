// The entry points of one precision: compile with -DBITS=32 or -DBITS=64.
#include "batch.cuh"
#include "chain.cuh"
#include "columns.cuh"
#include "entrywise.cuh"
#include "fold.cuh"
#include "least_squares.cuh"
#include "product.cuh"
#include "residual.cuh"
#include "rows.cuh"
#include "sparse.cuh"
#include "stack.cuh"
#include "sums.cuh"
#include "surrogate.cuh"
#include "update.cuh"

#if BITS == 32
using Real = float;
#define KERNEL(name, ...) ENTRY(name##_f32, __VA_ARGS__)
#else
using Real = double;
#define KERNEL(name, ...) ENTRY(name##_f64, __VA_ARGS__)
#endif

#define PRODUCTS(width)                                                        \
  KERNEL(mttkrp_along_##width, Product<Real>, product<Real, width, true>)      \
  KERNEL(mttkrp_across_##width, Product<Real>, product<Real, width, false>)

PRODUCTS(4)
PRODUCTS(12)
PRODUCTS(20)
PRODUCTS(32)
KERNEL(mttkrp_fold, Fold<Real>, fold)
KERNEL(mttkrp_reduce, Reduce<Real>, reduce)
KERNEL(residual, Residual<Real>, residual<Real, false>)
KERNEL(residual_with_holes, Residual<Real>, residual<Real, true>)
KERNEL(residual_slopes, Residual<Real>, residual<Real, true, true>)
KERNEL(model_slopes, ModelSlopes<Real>, model_slopes)

KERNEL(tabulate, Tabulate<Real>, tabulate)
KERNEL(sparse_sums, SegmentSums<Real>, segment_sums)
KERNEL(sparse_totals, SegmentTotals<Real>, segment_totals)
KERNEL(sparse_compare, ListedComparison<Real>, compare_listed)
KERNEL(sparse_conclude, Conclusion, conclude)
KERNEL(sparse_times, EntrywiseProduct<Real>, entrywise_product)

KERNEL(chain_along_8, Multiply<Real>, multiply<Real, 8, true>)
KERNEL(chain_across_8, Multiply<Real>, multiply<Real, 8, false>)
KERNEL(chain_along_32, Multiply<Real>, multiply<Real, 32, true>)
KERNEL(chain_across_32, Multiply<Real>, multiply<Real, 32, false>)
KERNEL(compare_along, Compare<Real>, compare<Real, true>)
KERNEL(compare_across, Compare<Real>, compare<Real, false>)

KERNEL(stack_grams, Stack<Real>, stack_grams)
KERNEL(stack_products, Stack<Real>, stack_products)

KERNEL(hals, Hals<Real>, hals)
KERNEL(prox_gradient, ProxGradient<Real>, prox_gradient)
KERNEL(quadratic, Quadratic<Real>, quadratic)
KERNEL(least_squares, LeastSquares<Real>, least_squares)
KERNEL(simplex, Simplex<Real>, simplex)
KERNEL(row_hals, RowHals<Real>, row_hals)
KERNEL(diagonals, Diagonals<Real>, diagonals)
KERNEL(descend_rows, DescendRows<Real>, descend_rows)
KERNEL(step_rows, StepRows<Real>, step_rows)
KERNEL(trade_rows, TradeRows<Real>, trade_rows)
KERNEL(keep_largest, KeepLargest<Real>, keep_largest)
KERNEL(project_columns, ProjectColumns<Real>, project_columns)

KERNEL(multiplicative, Multiplicative<Real>, multiplicative)
KERNEL(apportion_columns, Apportion<Real>, apportion_columns)
KERNEL(arrange, Arrange<Real>, arrange)
KERNEL(copy_rows, CopyRows<Real>, copy_rows)
KERNEL(batch, Batch, batch<Real>)
