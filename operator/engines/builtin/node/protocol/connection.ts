import type { SecureContext } from "node:tls";
import { SqlError } from "../../../../mysql-text/sql-error.js";
import { charsetAtLogin } from "../charsets.js";
import type { SqlNode } from "../node.js";
import { ok } from "../result.js";
import { clientError } from "../session/client-error.js";
import { authenticate, type AuthPlugin, type Challenge, newNonce } from "./authenticate.js";
import { type Channel, ChannelClosed } from "./channel.js";
import { Commands } from "./commands.js";
import { Capability, Command } from "./constants.js";
import { asksForTls, type Login, readChangeUser, readLogin, writeGreeting } from "./handshake.js";
import { PayloadReader } from "./payload-reader.js";
import type { StatementQuota } from "./prepared-statements.js";
import { writeError } from "./replies.js";

/** What the connections of one server share. */
export interface ServerContext {
  readonly node: SqlNode;
  readonly password: () => string;
  readonly plugin: AuthPlugin;
  readonly requireTls: boolean;
  readonly handshakeMs: number;
  readonly quota: StatementQuota;
  readonly onError: (error: unknown) => void;
  secureContext: SecureContext | undefined;
}

/** One client, from the greeting to the hang-up. */
export class Connection {
  private readonly id: number;
  private readonly challenge: Challenge;
  /** Undefined for as long as nobody is logged in. */
  private commands: Commands | undefined;
  private busy = false;
  private ending = false;

  constructor(
    private readonly channel: Channel,
    private readonly server: ServerContext,
  ) {
    this.id = server.node.newSessionId();
    this.challenge = { nonce: newNonce(), plugin: server.plugin };
    channel.onClose = () => this.commands?.close();
  }

  /** Never rejects. */
  async serve(): Promise<void> {
    try {
      const login = await this.withinHandshakeTime(async () => this.logIn(await this.greet()));
      while (!this.ending) await this.serveCommand(login);
    } catch (error) {
      if (!(error instanceof ChannelClosed || error instanceof SqlError)) this.server.onError(error);
      writeError(this.channel.out, clientError(error));
    } finally {
      this.commands?.close();
      this.channel.close();
    }
  }

  private async withinHandshakeTime(handshake: () => Promise<Login>): Promise<Login> {
    const { handshakeMs } = this.server;
    const timer = setTimeout(() => {
      const message = `The login took longer than connect_timeout (${handshakeMs / 1000}s).`;
      writeError(this.channel.out, new SqlError(1159, "08S01", message));
      this.channel.close();
    }, handshakeMs);
    try {
      return await handshake();
    } finally {
      clearTimeout(timer);
    }
  }

  private async greet(): Promise<Login> {
    const { channel } = this;
    const { secureContext, requireTls } = this.server;
    writeGreeting(channel.out, { connectionId: this.id, ...this.challenge, offersTls: secureContext !== undefined });
    await channel.flush();
    const payload = await channel.read();
    if (asksForTls(payload)) {
      if (!secureContext) throw new SqlError(1043, "08S01", "This node has no certificate. Connect without TLS.");
      channel.startTls(secureContext);
      return readLogin(await channel.read());
    }
    if (requireTls) throw new SqlError(3159, "HY000", "This node accepts only TLS connections. Turn TLS on.");
    return readLogin(payload);
  }

  /** Any failure ends the connection. */
  private async logIn(login: Login): Promise<Login> {
    const { channel, server } = this;
    await authenticate(channel, login, this.challenge, server.password());
    const charset = charsetAtLogin(login.collationId);
    const session = server.node.openSession({
      id: this.id,
      host: channel.host,
      foundRows: (login.capabilities & Capability.foundRows) !== 0,
      charset,
      cipher: channel.cipher,
      onEnd: () => this.end(),
    });
    const multiStatements = (login.capabilities & Capability.multiStatements) !== 0;
    this.commands = new Commands(channel, session, server.quota, multiStatements);
    if (login.database.length > 0) await session.useDatabase(charset.decode(login.database));
    channel.trust();
    this.commands.replies.ok(ok);
    await channel.flush();
    return login;
  }

  private async serveCommand(login: Login): Promise<void> {
    const { channel } = this;
    const commands = this.commands!;
    let newUser: Login | undefined;
    try {
      const reader = new PayloadReader(await channel.read());
      this.busy = true;
      const command = reader.integer(1);
      if (command === Command.quit) this.ending = true;
      else if (command === Command.changeUser) newUser = readChangeUser(reader, login);
      else await commands.run(command, reader);
    } catch (error) {
      if (error instanceof ChannelClosed) throw error;
      writeError(channel.out, commands.session.noteFailure(error), commands.session.resultsCharset);
    }
    if (newUser) {
      commands.close();
      await this.withinHandshakeTime(() => this.logIn(newUser));
    }
    const behind = channel.flush();
    if (behind) await behind;
    this.busy = false;
  }

  /** A command under way still gets its answer. */
  private end(): void {
    this.ending = true;
    if (!this.busy) this.channel.close();
  }
}
