package job

import (
	"github.com/ntf-gpu/ntf/internal/checkpoint"
	"github.com/ntf-gpu/ntf/internal/job/record"
	"github.com/ntf-gpu/ntf/internal/option"
	"github.com/ntf-gpu/ntf/tensor"
	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

// Info asks what a file holds.
type Info struct {
	File string `holds:"data" arg:"" help:"A data file or a model file."`
	option.Several
	option.Reading
	option.Budget
}

// FileInfo is what the JSON holds for every file.
type FileInfo struct {
	Kind   string      `json:"kind"` // "data", "model", "checkpoint", or "archive" if no array was chosen
	File   string      `json:"file"`
	Format string      `json:"format"`
	Arrays []ArrayInfo `json:"arrays,omitempty"`
	Notes  []string    `json:"notes,omitempty"`
}

// ArrayInfo describes one of its arrays.
type ArrayInfo struct {
	Name   string `json:"name,omitempty"`
	Type   string `json:"dtype"`
	Shape  []int  `json:"shape"`
	Sparse bool   `json:"sparse"`
	Error  string `json:"error,omitempty"`
}

// CheckpointInfo describes a checkpoint.
type CheckpointInfo struct {
	*FileInfo
	Fit []checkpoint.Fact `json:"fit"`
}

// DataInfo describes the array that was chosen.
type DataInfo struct {
	*FileInfo
	ArrayInfo
	Labels   []tensorio.Labels `json:"labels,omitempty"`
	Listed   int               `json:"listed,omitempty"`
	Nonzero  int               `json:"nonzero"`
	Missing  int               `json:"missing"`
	Negative int               `json:"negative"`
	Infinite int               `json:"infinite"`
	Min      number            `json:"min"`
	Max      number            `json:"max"`
	Sum      number            `json:"sum"`
	Norm     number            `json:"norm"`

	FirstInfinite []int `json:"-"`
}

// ModelInfo describes a model.
type ModelInfo struct {
	*FileInfo
	Model   string    `json:"model"`
	Shape   []int     `json:"shape"`
	Rank    []int     `json:"rank"`
	Weights []float64 `json:"weights,omitempty"`
	tensorio.Meta
	// Prepared has the steps of any preparation, and RawShape is that of the data before them.
	Prepared string `json:"prepared,omitempty"`
	RawShape []int  `json:"raw_shape,omitempty"`

	Ended *record.Result `json:"-"` // or nil
	Parts []record.Part  `json:"-"`
}

// Run returns what holds for every file, and the whole JSON: one of the types above, by the file's kind.
func (q *Info) Run(c *Caller) (file *FileInfo, whole any, err error) {
	file = &FileInfo{File: q.File}
	if facts, err := checkpoint.Facts(q.File); err == nil {
		file.Kind, file.Format = "checkpoint", "checkpoint"
		return file, &CheckpointInfo{file, facts}, nil
	}
	contents, err := tensorio.Inspect(q.File, reading(q.Reading, c.Files(tensorio.Stacked(q.More...), tensorio.Memory(c.limit(q.Budget)),
		tensorio.Notes(func(s string) { file.Notes = append(file.Notes, Reword(s, c.Spelling)) })))...)
	if err != nil {
		return nil, nil, err
	}
	for _, note := range file.Notes {
		c.Note(note)
	}
	file.Format = contents.Format
	for _, array := range contents.Arrays {
		info := ArrayInfo{Name: array.Name, Type: array.Type, Shape: array.Shape, Sparse: array.Sparse}
		if array.Err != nil {
			info.Error = Reword(array.Err.Error(), c.Spelling)
		}
		if array.Name != "" {
			file.Arrays = append(file.Arrays, info)
		}
	}
	switch {
	case contents.Model != nil:
		raw, err := rawDataOf(q.File, contents.Model, contents.Meta)
		if err != nil {
			return nil, nil, err
		}
		m := describeModel(file, contents.Model, contents.Meta)
		if raw.steps != nil {
			m.Prepared, m.RawShape = raw.String(), raw.steps.Shape()
		}
		return file, m, nil
	case contents.Chosen != nil:
		return file, describeData(file, contents), nil
	}
	file.Kind = "archive"
	return file, file, nil
}

func describeData(file *FileInfo, contents *tensorio.Contents) *DataInfo {
	array, s := contents.Chosen, contents.Summary
	file.Kind = "data"
	return &DataInfo{
		file, ArrayInfo{Name: array.Name, Type: array.Type, Shape: array.Shape, Sparse: array.Sparse}, contents.Labels, contents.Listed, s.Nonzero,
		s.Missing, s.Negative, s.Infinite, number(s.Min), number(s.Max), number(s.Sum), number(s.Norm), s.FirstInfinite,
	}
}

func describeModel(file *FileInfo, model tensor.Model, meta tensorio.Meta) *ModelInfo {
	file.Kind = "model"
	fitted, _ := record.Describe(meta) // its options are shown as they are
	m := &ModelInfo{FileInfo: file, Model: "tucker", Shape: model.Shape(), Rank: ranksOf(model), Meta: meta, Ended: fitted.Result}
	switch model := model.(type) {
	case *tensor.CP:
		m.Model, m.Weights = "cp", model.Weights
	case *tensor.PARAFAC2:
		m.Model = "parafac2"
	case *tensor.Coupled:
		m.Model, m.Parts = "coupled", partsOf(model)
	}
	return m
}
