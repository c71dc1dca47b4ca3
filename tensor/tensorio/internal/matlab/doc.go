// Package matlab has MAT-files: a reader for each version, what they share about
// variables and Tensor Toolbox's objects, and a writer of version 5.
package matlab
