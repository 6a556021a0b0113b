// What the resources, the pods and the CLI know of each kind of server, without loading its engine.
export const serverKinds = {
  postgres: {
    title: "PostgreSQL",
    schemes: ["postgres", "postgresql"],
    passwordVariable: "PGPASSWORD",
    authorityVariable: "PGSSLROOTCERT",
  },
  mysql: {
    title: "MySQL or MariaDB",
    schemes: ["mysql", "mariadb"],
    passwordVariable: "MYSQL_PWD",
    // MySQL's own client has no variable for it.
    authorityVariable: "SCHEMASTEP_SSL_CA",
  },
} as const;

export type ServerEngine = keyof typeof serverKinds;

export const serverEngines = Object.keys(serverKinds) as ServerEngine[];

export function engineOfUrl(url: string): ServerEngine | undefined {
  const start = url.toLowerCase();
  return serverEngines.find((engine) => serverKinds[engine].schemes.some((scheme) => start.startsWith(`${scheme}:`)));
}

/** For messages: "mysql:// or mariadb://". */
export function describeSchemes(...engines: ServerEngine[]): string {
  const starts = engines.flatMap((engine) => serverKinds[engine].schemes.map((scheme) => `${scheme}://`));
  return `${starts.slice(0, -1).join(", ")} or ${starts.at(-1)}`;
}
