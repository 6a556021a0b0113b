/** What one node admits. docs/builtin/clients.md states each of these. */
export const limits = {
  /** max_allowed_packet: one command, or the long data of one execution. */
  packetBytes: 32 * 2 ** 20,
  packetBytesBeforeLogin: 16 * 2 ** 10,
  connections: 2048,
  handshakeMs: 10_000,
  /** How long a client may leave a result unread. */
  writeMs: 60_000,
  preparedStatements: 65_535,
  /** The protocol counts them in two bytes. */
  parameters: 65_535,
  /** Kept for SHOW WARNINGS. More are counted. */
  warnings: 1024,
} as const;
