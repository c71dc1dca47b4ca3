package team

import (
	"fmt"
	"strings"
	"testing"
)

func TestAWorldMustHoldTheLaunchersTasks(t *testing.T) {
	for name, c := range map[string]struct {
		environment string
		world       int
		wayOut      string
	}{
		"no launcher":               {"", 1, ""},
		"a batch script":            {"SLURM_NTASKS=16 SLURM_PROCID=0", 1, ""},
		"a step of one":             {"SLURM_NTASKS=16 SLURM_STEP_NUM_TASKS=1", 1, ""},
		"srun with its plugin":      {"SLURM_STEP_NUM_TASKS=16", 16, ""},
		"mpirun in a job":           {"SLURM_STEP_NUM_TASKS=8 OMPI_COMM_WORLD_SIZE=2", 2, ""},
		"the shell of srun --pty":   {"SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=1 SLURM_PROCID=0", 1, ""},
		"srun from that shell":      {"SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=1 SLURM_PROCID=1", 1, "--mpi=pmix"},
		"plain srun":                {"SLURM_STEP_NUM_TASKS=16 SLURM_PROCID=0", 1, "--mpi=pmix"},
		"MPICH under Open MPI":      {"OMPI_COMM_WORLD_SIZE=4", 1, "was built with"},
		"Open MPI under MPICH":      {"PMI_SIZE=4", 1, "was built with"},
		"a world that has only two": {"PMI_SIZE=4", 2, "was built with"},
	} {
		variables := map[string]string{}
		for pair := range strings.FieldsSeq(c.environment) {
			key, value, _ := strings.Cut(pair, "=")
			variables[key] = value
		}
		err := Launched(func(key string) string { return variables[key] }).Check(c.world)
		if (err == nil) != (c.wayOut == "") || !strings.Contains(fmt.Sprint(err), c.wayOut) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
