// The local cluster's MariaDB, on which each test has a user with only the documented grants.
import { type TestDatabase, TestServer } from "./mysql-database.js";
import { reachServer, ServerCluster } from "./server-cluster.js";
import { addressOf } from "./sql-server.js";

export async function connectToCrm() {
  const { port, password, stop } = await reachServer("crm", "mariadb-0", 3306);
  const server = new TestServer(addressOf(port), "mariadb");
  return Object.assign(server, { admin: server.admin.as({ user: "root", password }), disconnect: stop });
}

export class MysqlCluster extends ServerCluster {
  constructor(readonly database: TestDatabase) {
    super("mysql", `mariadb://${database.user}@crm-rw.crm.svc/${database.name}`, database.password);
  }

  override async remove(): Promise<void> {
    await super.remove();
    const { server, name } = this.database;
    await server.admin.query(`DROP DATABASE ${name}; DROP DATABASE IF EXISTS ${name}twin`);
  }
}
