package releases

// A release runs these lists once, as it is recorded. Its record keeps its own copy of them.

// writing is run in a folder that holds the inputs. Later releases must print at least the same keys.
var writing = []string{
	"synth --shape 6,5,4 -r 2 --noise 0.05 -o noisy.npy --truth truth.npz",
	"convert long.csv cube.npy --modes site,day,gas --values level",
	"convert cube.npy cube.tns",
	"cp long.csv --modes site,day,gas --values level -r 2 --starts 2 --max-iter 30 -o cp.npz",
	"cp long.csv --modes site,day,gas --values level -r 2 --max-iter 30 -o cp.mat",
	"cp long.csv --modes site,day,gas --values level -r 2 --max-iter 30 -o cp.xlsx",
	"cp cube.npy -r 2 --method als --order shuffle --constraint nonneg,none,box:0:2 --l1 0.1 --l2 0,0.1,0 --proximal 0.1 --radius 9,0.5 --seed 3 --tol 1e-7 " +
		"--max-iter 9 --max-time 1h --target-error 1e-9 --init cp.npz --fix 1 --threads 1 --memory 1GiB --backend cpu --precision 32 -o flags.npz",
	"cp cube.tns -r 2 --loss kl --unlisted missing --max-iter 30 -o kl.npz",
	"nmf cube.npy --unfold 1 -r 2 --l1 0,0.5 --max-iter 30 -o nmf.npz",
	"tucker cube.npy -r 3,2,2 --l1-core 0.1 --core-constraint none --max-iter 30 -o tucker.npz",
	"hopca cube.npy -r 2 --mu 3 --max-iter 30 -o hopca.npz",
	"rank1 cube.npy -o rank1.npz",
	"regress x.csv y.csv --penalty mcp --path 3 --checkpoint regress.state -o regress.npz",
	"cp cube.npy -r 2 --method apg --l1 0.1 --starts 2 --max-iter 4 --checkpoint apg.state",
	"cp cube.npy -r 2 --l2 0.1,0,0 --max-iter 4 --checkpoint auto.state",
	"cp cube.tns -r 2 --loss kl --method mu --max-iter 4 --checkpoint kl.state",
	"nmf cube.npy --unfold 1 -r 2 --method rri --max-iter 4 --checkpoint rri.state",
	"tucker cube.npy -r 2 --method apg --core-constraint none --max-iter 4 --checkpoint tucker.state",
	"hopca cube.npy -r 2 --method apg --mu 3 --max-iter 4 --checkpoint hopca.state",
	"rank noisy.npy --ranks 1-2 --starts 2 --rounds 1 --max-iter 20 -o scratch.svg",
	"transform cp.npz long.csv --mode 0 -o scratch.csv",
	"reconstruct cp.npz -o scratch.npy",
	"report cp.npz long.csv -o scratch.html",
	"info long.csv --modes site,day,gas --values level",
	"info cube.tns",
	"info nmf.npz",
	"info auto.state",
	"backends --backend cpu:generic",
	"bench --shape 4,4,4 -r 2 --backend cpu:generic --precision 64 --time 0",
	"demo --precision 32",
	"info absent.npy",
}

// reading is run among the files that the release wrote. Later releases must print the same values too.
var reading = append(eachModel("cp.npz", "cp.mat", "cp.xlsx", "flags.npz", "kl.npz", "nmf.npz", "tucker.npz", "hopca.npz", "rank1.npz"),
	"info regress.npz --var coefficients",
	"regress x.csv y.csv --penalty mcp --path 3 --resume regress.state",
	"cp cube.npy -r 2 --method apg --l1 0.1 --starts 2 --max-iter 4 --resume apg.state",
	"cp cube.npy -r 2 --l2 0.1,0,0 --max-iter 4 --resume auto.state",
	"cp cube.tns -r 2 --loss kl --method mu --max-iter 7 --resume kl.state",
	"nmf cube.npy --unfold 1 -r 2 --method rri --max-iter 7 --resume rri.state",
	"tucker cube.npy -r 2 --method apg --core-constraint none --max-iter 7 --resume tucker.state",
	"hopca cube.npy -r 2 --method apg --mu 3 --max-iter 7 --resume hopca.state",
	"transform nmf.npz cube.npy --mode 1 -o scratch.npy",
	"transform flags.npz cube.npy --mode 2 -o scratch.npy",
)

// eachModel shows what each says of itself, and the values that it stands for.
func eachModel(models ...string) (commands []string) {
	for _, model := range models {
		commands = append(commands, "info "+model, "reconstruct "+model+" -o scratch.npy", "info scratch.npy")
	}
	return commands
}
