// The entry points of one precision: compile with -DBITS=32 or -DBITS=64.
#include "batch.cuh"
#include "chain.cuh"
#include "columns.cuh"
#include "descent.cuh"
#include "entrywise.cuh"
#include "fold.cuh"
#include "least_squares.cuh"
#include "product.cuh"
#include "residual.cuh"
#include "rows.cuh"
#include "slopes.cuh"
#include "sparse.cuh"
#include "stack.cuh"
#include "sums.cuh"
#include "surrogate.cuh"
#include "update.cuh"

#if BITS == 32
using Real = float;
#define RESIDENT(name, single, twice, ...) ENTRY(name##_f32, single, __VA_ARGS__)
#else
using Real = double;
#define RESIDENT(name, single, twice, ...) ENTRY(name##_f64, twice, __VA_ARGS__)
#endif

// A RESIDENT kernel leaves registers for so many blocks on a multiprocessor, in float32 and in float64.
// occupancy.txt tells the planner the same.
#define KERNEL(name, ...) RESIDENT(name, 2, 2, __VA_ARGS__)

#define PRODUCTS(family, Arguments, function, width, single, twice)                             \
  RESIDENT(family##_along_##width, single, twice, Arguments<Real>, function<Real, width, true>) \
  RESIDENT(family##_across_##width, single, twice, Arguments<Real>, function<Real, width, false>)

PRODUCTS(mttkrp, Product, product, 4, 4, 4)
PRODUCTS(mttkrp, Product, product, 12, 4, 3)
PRODUCTS(mttkrp, Product, product, 20, 3, 3)
PRODUCTS(mttkrp, Product, product, 32, 3, 2)
KERNEL(mttkrp_fold, Fold<Real>, fold)
KERNEL(residual, Residual<Real>, residual<Real, false>)
KERNEL(residual_with_holes, Residual<Real>, residual<Real, true>)
RESIDENT(slopes, 3, 2, FusedSlopes<Real>, fused_slopes)
KERNEL(slope_totals, SlopeTotals<Real>, slope_totals)

KERNEL(tabulate, Tabulate<Real>, tabulate)
KERNEL(sparse_sums, SegmentSums<Real>, segment_sums)
KERNEL(sparse_totals, SegmentTotals<Real>, segment_totals)
KERNEL(sparse_compare, ListedComparison<Real>, compare_listed)
KERNEL(sparse_conclude, Conclusion, conclude)
KERNEL(sparse_times, EntrywiseProduct<Real>, entrywise_product)

PRODUCTS(chain, Multiply, multiply, 8, 4, 4)
PRODUCTS(chain, Multiply, multiply, 32, 3, 2)
KERNEL(compare_along, Compare<Real>, compare<Real, true>)
KERNEL(compare_across, Compare<Real>, compare<Real, false>)

KERNEL(stack_grams, Stack<Real>, stack_grams)
KERNEL(stack_products, Stack<Real>, stack_products)

KERNEL(hals, Descent<Real>, descend<Real, false>)
KERNEL(prox_gradient, ProxGradient<Real>, prox_gradient)
KERNEL(least_squares, LeastSquares<Real>, least_squares)
KERNEL(simplex, Simplex<Real>, simplex)
KERNEL(diagonals, Diagonals<Real>, diagonals)
KERNEL(descend_rows, Descent<Real>, descend<Real, true>)
KERNEL(step_rows, StepRows<Real>, step_rows)
KERNEL(trade_rows, TradeRows<Real>, trade_rows)
KERNEL(keep_largest, KeepLargest<Real>, keep_largest)

KERNEL(multiplicative, Multiplicative<Real>, multiplicative)
KERNEL(apportion_columns, Apportion<Real>, apportion_columns)
KERNEL(arrange, Arrange<Real>, arrange)
KERNEL(copy_rows, CopyRows<Real>, copy_rows)
KERNEL(batch, Batch, batch<Real>)
