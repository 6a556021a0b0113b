#!/usr/bin/env bash
# Installs the migration tools that `make adoption` tests against, into .local/migration-tools.
source "$(dirname "$0")/../../hack/common.sh"

tools=$root/.local/migration-tools
stamp=$tools/installed-$(cat test-e2e/adoption/{install.sh,pom.xml} | short_hash)
[[ ! -e $stamp ]] || exit 0
for program in go mvn python3; do have $program || die "these tests need $program on PATH"; done

say "Installing migration tools into $tools (once; this can take minutes)"
mkdir -p "$tools"
export GOBIN=$tools/bin CGO_ENABLED=0
go install -tags postgres github.com/golang-migrate/migrate/v4/cmd/migrate@v4.20.1
go install -tags 'no_clickhouse no_libsql no_mssql no_mysql no_sqlite3 no_vertica no_ydb' \
  github.com/pressly/goose/v3/cmd/goose@v3.30.2
go install github.com/rubenv/sql-migrate/sql-migrate@v1.8.1
npm install --prefix "$tools" --ignore-scripts --no-audit --no-fund dbmate@2.36.0 drizzle-orm@0.45.4
python3 -m venv "$tools/python"
"$tools/python/bin/pip" install --quiet django==5.2.20 alembic==1.20.1 'psycopg[binary]>=3,<4'
mvn --batch-mode --quiet --file test-e2e/adoption/pom.xml flyway:migrate -Dflyway.skip=true
touch "$stamp"
