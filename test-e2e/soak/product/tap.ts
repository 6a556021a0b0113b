// Shows a test each statement that the product is about to send, on a connection that is real in every other way.

/** `send` runs the statement, and gives its reply. */
export type Tap = (sql: string, send: () => Promise<unknown>, session) => Promise<unknown>;

/** By the address that one opened database gives to all its sessions. */
const taps = new WeakMap<object, Tap>();
const tapped = new WeakSet<object>();

export function tapSessions({ PostgresSession, MysqlSession }) {
  if (tapped.has(MysqlSession)) return;
  tapped.add(MysqlSession);
  for (const [{ prototype }, method] of [
    [PostgresSession, "query"],
    [PostgresSession, "run"],
    [MysqlSession, "send"],
  ]) {
    const real = prototype[method];
    prototype[method] = function (sql: string, ...rest) {
      const send = () => real.call(this, sql, ...rest);
      return taps.get(this.address)?.(sql.replace("/* schemastep */ ", ""), send, this) ?? send();
    };
  }
}

export async function openTapped(product, { url, password }, tap?: Tap) {
  const database = await product.openServer({ url, password });
  if (tap) taps.set(database.pool.address, tap);
  return database;
}
