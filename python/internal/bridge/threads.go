package bridge

import (
	"cmp"
	"runtime"
	"strconv"
	"sync"
)

var cores = runtime.GOMAXPROCS(0)

// granted is how many threads the running jobs may have together.
var granted struct {
	sync.Mutex
	threads int
}

// share holds a job to its threads: its own option, or else the environment's limit. Reading and the
// collector follow the runtime's setting, which is kept at the sum over the jobs.
func (q *request) share() (release func()) {
	var own int
	if given := q.Options["threads"]; len(given) > 0 {
		own, _ = strconv.Atoi(given[0]) // the job refuses what is no number
	}
	threads := max(1, cmp.Or(own, min(q.Threads, cores), cores))
	if q.Options["threads"] == nil && q.verb.Takes("threads") && q.Threads > 0 {
		q.Options["threads"] = []string{strconv.Itoa(threads)}
	}
	granted.Lock()
	defer granted.Unlock()
	if granted.threads += threads; min(granted.threads, cores) != runtime.GOMAXPROCS(0) {
		runtime.GOMAXPROCS(min(granted.threads, cores))
	}
	return func() {
		granted.Lock()
		defer granted.Unlock()
		granted.threads -= threads
	}
}
