# Start Debian's PostgreSQL, first making its user and databases as the official image would.
set -euo pipefail
export PGDATA=/var/lib/postgresql/data
PATH=$(echo /usr/lib/postgresql/*/bin):$PATH
if [[ ! -e $PGDATA/PG_VERSION ]]; then
  initdb --username="$POSTGRES_USER" --pwfile=<(echo "$POSTGRES_PASSWORD") --encoding=UTF8
  echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
  cat /docker-entrypoint-initdb.d/*.sql | postgres --single postgres
fi
exec postgres -h 0.0.0.0
