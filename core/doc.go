// Package core fits models to tensors: [CP] for any order, [NMF] for matrices, [Tucker]
// and their kin. [Transform] applies one to new data. Each function states a problem, and
// the solvers, which are written once for every backend, do the rest.
//
// A fit never modifies its inputs and never prints. The same data, options and
// backend give the same bits, and several fits may run at once.
package core
