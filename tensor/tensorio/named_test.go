package tensorio_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ntf-gpu/ntf/tensor/tensorio"
)

func TestLabelFilesHaveANameOnEachLine(t *testing.T) {
	data, names := filepath.Join(t.TempDir(), "x.csv"), filepath.Join(t.TempDir(), "a:b.txt")
	for text, refusal := range map[string]string{
		"é\nb, c\n":                      "",
		"\xef\xbb\xbfé \r\nb, c\r\n\r\n": "",
		"\xe9\rb, c":                     "",
		"\xff\xfe\xe9\x00\n\x00b\x00,\x00 \x00c\x00": "",
		"é\n\nb\n":               "line 2 is empty",
		"":                       "0 names",
		"name\na\nb\n":           "those of mode 1",
		"\x93NUMPY\x01\x00v\x00": "not text",
	} {
		for path, content := range map[string]string{data: "1,2,3\n4,5,7\n", names: text} {
			if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		var labels []tensorio.Labels
		_, err := tensorio.Read[float64](data, tensorio.LabelFiles("0:"+names), tensorio.Labelled(&labels))
		if refusal != "" && (err == nil || !strings.Contains(err.Error(), refusal)) {
			t.Errorf("%q: got %v, want %s", text, err, refusal)
		} else if refusal == "" && (err != nil || !slices.Equal(labels[0].Names, []string{"é", "b, c"})) {
			t.Errorf("%q: got %v and %v", text, labels, err)
		}
	}
}
