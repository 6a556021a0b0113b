JEST = npm run --silent jest --
# A pattern may leave one of the parts with nothing to run.
E2E_FLAGS = $(if $(JEST_FLAGS),--passWithNoTests $(JEST_FLAGS))
# These end the operator, reinstall the chart or stall its etcd, so no other cluster test may run beside them.
ALONE = (add-index|chart|mysql|postgres|release)[.]test
BUNDLE = npx esbuild --bundle --packages=external --platform=node --format=esm --log-level=warning
INSTALLED = node_modules/.package-lock.json

.PHONY: help demo demo-postgres test build lint up down e2e e2e-local e2e-cluster bench soak chaos compat flux adoption crds generate bundle
.NOTPARALLEL:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  make %-13s %s\n", $$1, $$2 }' Makefile

demo-postgres: bundle ## Run one ALTER under load, as written and online, on an embedded PostgreSQL
	@node hack/demo-postgres.mjs $(DEMO_FLAGS)

demo: bundle ## Add an index under live writes, with no cluster
	@node dist/cli.js demo

test: generate ## Run the unit tests, which also check that the CRDs are up to date
	$(JEST) --selectProjects unit --maxWorkers=100% $(JEST_FLAGS)

build: $(INSTALLED) ## Build the CLI and the library into dist/
	npm run --silent build

lint: generate ## Run ESLint and the type checker
	npm run --silent lint

up: $(INSTALLED) ## Start a local cluster and install the chart; again, to deploy your edits
	@hack/cluster/up.sh $(HELM_FLAGS)

down: ## Remove the local cluster and its data
	@hack/cluster/down.sh

# The suites expect the pinned kubectl and Helm, whatever is on PATH.
e2e e2e-local e2e-cluster bench chaos compat flux: export TOOLS = pinned

e2e: e2e-local e2e-cluster ## Both of these

e2e-local: bundle ## Test against real etcd, PostgreSQL, MySQL and MariaDB
	@hack/tools.sh helm kubectl etcd etcdctl etcd-3.5.1
	@hack/mysql.sh > /dev/null
	@hack/postgres-clients.sh > /dev/null
	$(JEST) --selectProjects local --maxWorkers=2 $(E2E_FLAGS)

e2e-cluster: bundle up ## Test on the local cluster
	@hack/mysql.sh > /dev/null
	$(JEST) --selectProjects cluster --maxWorkers=2 --testPathIgnorePatterns='/cluster/$(ALONE)' $(E2E_FLAGS)
	$(JEST) --selectProjects cluster --runInBand --testPathIgnorePatterns='/cluster/(?!$(ALONE))' $(E2E_FLAGS)

bench: bundle up ## Measure speed; SECTIONS and SCALE choose less
	@test-e2e/bench/run.sh

chaos: bundle up ## Inject every fault into the local cluster, and run in full what e2e samples
	@hack/mariadb.sh > /dev/null
	@hack/postgres-clients.sh > /dev/null
	$(JEST) --selectProjects chaos --runInBand $(JEST_FLAGS)
	$(if $(JEST_FLAGS),,POSTGRES_VERSION=18 $(JEST) --selectProjects local --maxWorkers=2 \
		--testPathPatterns 'postgres/(cases-18|engine|rows|traps)')
	$(if $(JEST_FLAGS),,MYSQL_FLAVOUR='MariaDB 11.4' $(JEST) --selectProjects local --maxWorkers=2 --testPathPatterns local/mysql/)

compat: bundle up ## Test with Prometheus, buildah, Helm 3, etcd 3.6 and Hibernate, and fill the chart's etcd
	@hack/tools.sh etcd-3.6.5 helm-3.19.0
	@hack/mysql.sh > /dev/null
	$(JEST) --selectProjects compat --runInBand $(JEST_FLAGS)

flux: bundle up ## Roll the one-commit example out with Flux's own controllers
	@test-e2e/flux/install.sh
	$(JEST) --selectProjects flux --runInBand $(JEST_FLAGS)

adoption: bundle ## Take databases over from the real Flyway, goose and others
	@test-e2e/adoption/install.sh
	$(JEST) --selectProjects adoption --runInBand $(JEST_FLAGS)

soak: PARTS ?= builtin generated interleavings
soak: generate ## Run many seeds and every interleaving; PARTS, SERVERS, SEEDS and FROM choose less
	$(if $(filter builtin,$(PARTS)),@$(BUNDLE) operator/testing/simulation/soak.ts --outfile=.local/soak.mjs)
	$(if $(filter builtin,$(PARTS)),node --max-semi-space-size=64 .local/soak.mjs)
	$(if $(filter builtin,$(PARTS)),$(if $(TRACE),,EXHAUSTIVE_STATEMENTS=2 $(JEST) --selectProjects unit --testPathPatterns exhaustive.test))
	@$(BUNDLE) test-e2e/soak/main.ts --outfile=.local/soak/main.mjs
	PARTS='$(PARTS)' node .local/soak/main.mjs

crds: generate ## Write the CRDs from their zod schemas
	node hack/generate-crds.mjs

generate: $(INSTALLED)
	@npm run --silent generate

bundle: generate
	@npm run --silent bundle

$(INSTALLED): package-lock.json
	npm install --no-save --include=dev --ignore-scripts --no-audit --no-fund
	@touch $@
