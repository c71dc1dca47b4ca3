package team

import (
	"fmt"
	"strconv"
)

// A Launcher is what has started this process as one of several tasks.
type Launcher struct {
	Name  string
	Tasks int

	variable string // that says how many
	wayOut   string // by which they would find one another
}

// Those of MPI come first: in a Slurm job they start their daemons by srun, and the ranks inherit the count of that.
// SLURM_NTASKS is of no use, since a batch script has it too, and may well run one process.
var launchers = []Launcher{
	{Name: "Open MPI's mpirun", variable: "OMPI_COMM_WORLD_SIZE", wayOut: sameLibrary},
	{Name: "MVAPICH's launcher", variable: "MV2_COMM_WORLD_SIZE", wayOut: sameLibrary},
	{Name: "MPICH's mpiexec or another PMI launcher", variable: "PMI_SIZE", wayOut: sameLibrary + ", or " + slurmPlugin},
	{Name: "srun", variable: stepTasks, wayOut: slurmPlugin},
}

const (
	stepTasks   = "SLURM_STEP_NUM_TASKS"
	sameLibrary = "use the mpirun of the MPI library that this program was built with"
	slurmPlugin = "use `srun --mpi=pmix` for Open MPI and `srun --mpi=pmi2` for MPICH"
)

// Launched reads a process's environment. Without a launcher there is one task.
func Launched(getenv func(string) string) Launcher {
	// srun --pty gives its first task a terminal. What is typed there runs once, however many tasks the step has.
	typed := getenv("SLURM_PTY_PORT") != "" && getenv("SLURM_PROCID") == "0"
	for _, l := range launchers {
		if l.Tasks, _ = strconv.Atoi(getenv(l.variable)); l.Tasks > 0 && (l.variable != stepTasks || !typed) {
			return l
		}
	}
	return Launcher{Tasks: 1}
}

// Check refuses a world that lacks some of the tasks.
func (l Launcher) Check(world int) error {
	if world >= l.Tasks {
		return nil
	}
	return fmt.Errorf("%s started %d tasks (%s), but MPI's world has %d, so they would repeat one another's work and write the same files: %s; "+
		"for tasks that are independent, run the build without MPI", l.Name, l.Tasks, l.variable, world, l.wayOut)
}
