package format

// Limits on what a file may hold. docs/files.md lists these and the formats' own.
const (
	MaxOrder    = 64 // NumPy's own
	MaxNesting  = 32
	MaxArrays   = 100_000
	MaxName     = 4096
	MaxMetaSize = 256 << 20 // of labels, or of a model's description
)
