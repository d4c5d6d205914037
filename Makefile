# make setup    install the locked versions into .venv; the other targets do so too
# make          bring every result up to date, on all cores (JOBS=n), or on Dask (SCHEDULER=address)
# make fresh    recompute everything
# make figures  redraw every figure from the results that are there; it trains nothing
# make paper    recompute the fast sweeps, the bounds and the baselines; not the games that the figures draw
# make fig4     play the games of one printed figure again, and redraw it (also fig1, fig3 and fig5)
# make verify   recompute a sample of the results elsewhere, and compare (STAGES=patterns, SEED=n)
# make test     run the tests, except the slowest
# make slow     run those
# make margins  the numerical tests again, with other arithmetic and, with SHIFT=n, at other seeds
# make lint     ruff, mypy and the import rules
# make docs     the reference pages, the tables of results in the pages, and the manual as a site in build/site/
# make floors   the tests, on the lowest versions that pyproject.toml allows
# make bench    time, memory and error, beside the baselines
# make trust    the benchmarks of the interval, the warnings, black boxes, caps and limits
# make continuous  the benchmarks of inputs with no grid
# make memory   the benchmarks of channels with memory (hours)
# make rates    the benchmarks of recordings
# make reruns   six runs of `make verify` with other arithmetic, and how far the estimates moved

IS_NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null
PYTHON ?= $(or $(shell for name in python3.11 python3 python3.12 python3.13; do \
  $$name $(IS_NEW_ENOUGH) && echo $$name && break; done),python3)
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
PLACES := $(if $(JOBS),--jobs $(JOBS)) $(if $(SCHEDULER),--scheduler $(SCHEDULER))
RUNNER := "$(BIN)/python" -m capbound.runner $(PLACES)

.PHONY: all fresh figures paper fig1 fig3 fig4 fig5 verify test slow margins lint docs floors bench trust continuous memory rates reruns setup

# What a stage keeps of its last run, and DVC's --force does not know of.
KEPT := results/certificates.json results/studies/*/ results/simulators/*/ .dvc/cache/capbound

all fresh: setup
	$(if $(filter fresh,$@),rm -rf $(KEPT))
	$(RUNNER) $(if $(filter fresh,$@),--force)
	@"$(BIN)/python" src/stage.py report

figures: setup
	$(RUNNER) --only=check --only=figures --only='plot_table@*' --only='recording@*'
	"$(BIN)/python" src/stage.py redraw

PAPER := 'ndt_*' divergence 'bounds@*' figures \
  $(foreach stage,baselines collect,'$(stage)@awgn*' $(stage)@optical $(stage)@nlpn)

paper: setup
	$(RUNNER) $(addprefix --redo=,$(PAPER)) figures claims points

fig1: GAMES := as_printed_example
fig3: GAMES := as_printed@awgn_*
fig4: GAMES := as_printed@optical_*
fig5: GAMES := as_printed@nlpn_*

fig1 fig3 fig4 fig5: setup
	$(RUNNER) --redo='$(GAMES)' figures claims points

verify: setup
	"$(BIN)/python" -m capbound.pipeline.verify $(PLACES) $(if $(SEED),--seed $(SEED)) -- "$$STAGES"

PYTEST := "$(BIN)/pytest" -n auto --maxprocesses 4 --dist worksteal

test: setup
	$(PYTEST) -m "not slow"

slow: setup
	$(PYTEST) -m "slow"

# These settings change the last bits much as another processor does.
ARITHMETIC ?= ATEN_CPU_CAPABILITY=default MKL_CBWR=COMPATIBLE
NUMERICAL := $(addprefix tests/,paper estimators recordings runs core channels exact bounds released)

margins: setup
	$(ARITHMETIC) $(PYTEST) -m "not slow" --shift-seeds $(or $(SHIFT),0) $(NUMERICAL)

lint: setup
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy" src
	"$(BIN)/lint-imports"

docs: setup
	"$(BIN)/pip" install --quiet -c requirements.lock -e ".[docs]"
	"$(BIN)/python" -m docs.generate
	"$(BIN)/sphinx-build" --quiet --fresh-env --nitpicky --fail-on-warning --conf-dir docs . build/site

floors: setup
	.ci/floors

bench: setup
	"$(BIN)/pip" install --quiet -c requirements.lock -e ".[bench]"
	"$(BIN)/python" -m benchmarks.speed
	"$(BIN)/python" -m benchmarks.solver
	"$(BIN)/python" -m benchmarks.laws
	"$(BIN)/python" -m benchmarks.features
	"$(BIN)/python" -m benchmarks.printed
	"$(BIN)/python" -m benchmarks.seeds 1 2
	"$(BIN)/python" -m benchmarks.large
	"$(BIN)/python" -m benchmarks.pipeline
	"$(BIN)/python" -m benchmarks.studies

trust: setup
	"$(BIN)/python" -m benchmarks.trust
	"$(BIN)/python" -m benchmarks.rare
	for method in table mixture continuous; do "$(BIN)/python" -m benchmarks.coordinates $$method; done
	"$(BIN)/python" -m benchmarks.guarantee
	"$(BIN)/python" -m benchmarks.dependence
	"$(BIN)/python" -m benchmarks.caps
	"$(BIN)/python" -m benchmarks.limits

continuous: setup
	for part in known hard unlike uneven stress costly; do "$(BIN)/python" -m benchmarks.continuous $$part; done

memory: setup
	for part in known unlike stress; do "$(BIN)/python" -m benchmarks.memory $$part; done

rates: setup
	"$(BIN)/python" -m benchmarks.rates
	"$(BIN)/python" -m benchmarks.captures
	"$(BIN)/python" -m benchmarks.sources

reruns: setup
	"$(BIN)/python" -m benchmarks.reruns

setup: .venv/installed
	@git rev-parse --git-dir > /dev/null 2>&1 || echo "warning: $(NO_GIT)" >&2

NO_GIT = DVC and the tests need a git repository, and a source archive has none: \
  run git init && git add --all && git commit -m Start
TOO_OLD = capbound needs Python 3.11 or later, and $(PYTHON) is missing or older: \
  install one, or name it with make PYTHON=PATH
NO_VENV = this Python lacks the module venv or ensurepip: install it \
  (on Debian and Ubuntu, the package python3-venv), and run make setup again

# A failed try may have left a .venv with no working Python, or with no pip.
.venv/installed: requirements.lock pyproject.toml
	@if ! "$(BIN)/python" $(IS_NEW_ENOUGH); then \
	  $(PYTHON) $(IS_NEW_ENOUGH) || { echo "error: $(TOO_OLD)" >&2; exit 1; }; \
	  $(PYTHON) -c 'import venv, ensurepip' 2> /dev/null || { echo "error: $(NO_VENV)" >&2; exit 1; }; \
	  $(PYTHON) -m venv --clear --without-pip .venv; \
	fi
	@"$(BIN)/python" -c 'import pip' 2> /dev/null || "$(BIN)/python" -m ensurepip --default-pip > /dev/null \
	  || { echo "error: $(NO_VENV)" >&2; exit 1; }
	"$(BIN)/python" -m pip install --quiet -r requirements.lock
	"$(BIN)/python" -m pip install --quiet --no-deps -e .
	touch $@
