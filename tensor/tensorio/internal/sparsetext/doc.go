// Package sparsetext has the formats that list a sparse array as text, with indices and
// a value on each line: Matrix Market and the 10x folders around it, FROSTT and Tensor
// Toolbox. Where one of them has a dense form too, that is here with it.
package sparsetext
