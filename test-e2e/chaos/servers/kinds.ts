import { mysqlOf } from "./mysql.js";
import { postgres } from "./postgres.js";

export const kinds = [postgres, mysqlOf("MySQL 8.0"), mysqlOf("MariaDB 10.11")];
