// A SchemaCluster's `postgres` and `mysql`: where an existing server is, and how to log in.
import { z } from "zod";
import { objectName, type Rule, rules } from "./fields.js";

const url = z.string().max(1000);

const secrets = {
  urlSecret: z
    .strictObject({
      name: objectName.describe("The Secret."),
      key: z.string().min(1).max(253).describe("The key that holds the URL."),
    })
    .optional()
    .describe("In the place of url: a Secret with one, which may hold the password."),
  passwordSecret: objectName.optional().describe("A Secret with the user's password under the key password."),
  caSecret: objectName.optional().describe("A Secret with ca.crt, which the server's certificate must lead to."),
};

const oneUrl: Rule = { rule: "has(self.url) != has(self.urlSecret)", message: "give exactly one of url and urlSecret" };

// No pattern is on a URL's own field, or the API server would repeat a password in its refusal.
const userAndHost = "[^:@/?# ]+@[^@/?#%, ]+";
const anyDatabase = "(/[^@?# ]*)?";
const mysqlUrl = (database: string): string =>
  `^(mysql|mariadb)://${userAndHost}${database}([?]ssl-?mode=[A-Za-z_-]+)?$`;

export const postgres = z
  .strictObject({
    url: url
      .optional()
      .describe("postgres://user@host:port/database, without the password. sslmode means what it does in libpq."),
    ...secrets,
  })
  .meta(
    rules(oneUrl, {
      rule: `!has(self.url) || self.url.matches('^postgres(ql)?://${userAndHost}${anyDatabase}([?]sslmode=[a-z-]+)?$')`,
      message: "url must be postgres://user@host:port/database, with no password and no parameter but sslmode",
    }),
  );

export const mysql = z
  .strictObject({
    url: url
      .optional()
      .describe(
        "mysql://user@host:port/database, without the password. ssl-mode means what it does in MySQL's client.",
      ),
    ...secrets,
    replicas: z
      .array(url)
      .max(16)
      .optional()
      .describe("URLs of the replicas that reorg.maxReplicaLag is about. They take the same password and authority."),
  })
  .meta(
    rules(
      oneUrl,
      {
        rule: `!has(self.url) || self.url.matches('${mysqlUrl("/[^@?# ]+")}')`,
        message: "url must be mysql://user@host:port/database, with no password and no parameter but ssl-mode",
      },
      {
        rule: `!has(self.replicas) || self.replicas.all(url, url.matches('${mysqlUrl(anyDatabase)}'))`,
        message: "each of replicas must be mysql://user@host:port, with no password and no parameter but ssl-mode",
      },
    ),
  );

/** Those of `postgres` are among them. */
export type ServerFields = z.output<typeof mysql>;
