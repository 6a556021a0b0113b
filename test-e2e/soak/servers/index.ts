import { startMysql } from "./mysql.js";
import { startPostgres } from "./postgres.js";

export const servers = {
  postgres: () => startPostgres(),
  mysql: () => startMysql("mysql", "MySQL 8.0"),
  mariadb: () => startMysql("mariadb", "MariaDB 10.11"),
};
