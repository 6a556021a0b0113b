import type { Command } from "commander";

/** A command's module. It gets its flags, then its arguments. */
interface CommandModule {
  run(flags: never, ...operands: never[]): Promise<void> | void;
}

export type Load = () => Promise<CommandModule>;

/** An action that loads its code when it runs, so that no command pays for another's libraries. */
export function lazily(load: Load): (this: Command) => Promise<void> {
  return async function () {
    const module = await load();
    await module.run(this.opts<never>(), ...(this.processedArgs as never[]));
  };
}

const placeFlags = [
  "namespace",
  "context",
  "kubeconfig",
  "allNamespaces",
  "cluster",
  "etcd",
  "prefix",
  "offline",
  "host",
  "port",
];
const serverFlags = ["adopt", "adoptThrough", "allow", "directBelow", "maxLockWait", "maxReplicaLag", "replica"];

/** For a command that also works on a server's own journal. Any flag that names another place outranks $SCHEMASTEP_URL. */
export function withOrWithoutUrl(onServer: Load, otherwise: Load): (this: Command) => Promise<void> {
  return function () {
    const given = (names: readonly string[]): string | undefined =>
      this.options.find(
        (option) =>
          names.includes(option.attributeName()) && this.getOptionValueSource(option.attributeName()) === "cli",
      )?.long;
    const [url, elsewhere] = [given(["url"]), given(placeFlags)];
    if (url && elsewhere)
      throw new Error(`--url names the database, so ${elsewhere} has no meaning. Give one of them.`);
    const isOnServer = url !== undefined || (!elsewhere && !!process.env.SCHEMASTEP_URL);
    if (!isOnServer && given(serverFlags)) throw new Error(`${given(serverFlags)} needs --url.`);
    return lazily(isOnServer ? onServer : otherwise).call(this);
  };
}
