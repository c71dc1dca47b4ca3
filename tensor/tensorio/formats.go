package tensorio

import (
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/containers"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/cubes"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/format"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/images"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/matlab"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/numpy"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/sparsetext"
	"github.com/ntf-gpu/ntf/tensor/tensorio/internal/tables"
)

// formats is the registry. A new format is one file in its family's folder under
// internal, and one line here; package format says what it has to provide.
//
// The first that claims a file gets it, so a special case goes before the general one,
// as a workbook does before any other zip file. Errors list the formats in this order too.
func formats() []format.Format {
	return []format.Format{
		numpy.NPY(),
		tables.XLSX(),
		numpy.NPZ(),
		containers.HDF5(),
		containers.NetCDF(),
		containers.Zarr(),
		matlab.MAT(),
		tables.CSV(),
		tables.TSV(),
		tables.GCT(),
		tables.Parquet(),
		sparsetext.MatrixMarket(),
		sparsetext.TensorToolbox(),
		sparsetext.FROSTT(),
		sparsetext.TenX(),
		images.Images(),
		images.TIFF(),
		cubes.ENVI(),
		cubes.NIfTI(),
	}
}
