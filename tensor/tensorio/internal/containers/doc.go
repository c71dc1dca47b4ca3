// Package containers has the general stores of named arrays, in groups and with attributes:
// HDF5, netCDF and Zarr. Each has a parser that makes a list of store.Node. What those
// mean is decided here, once for all three, by the conventions that fields lay over them.
package containers
