// Package numpy has the formats that NumPy and SciPy save: .npy, .npz, and the
// sparse arrays that SciPy keeps in a .npz file.
package numpy
