import { apply } from "../connection/pool.js";
import type { Session } from "../connection/session.js";

/** The user's statements may have set a role that cannot reach our objects. */
export async function asOurselves(session: Session, task: () => Promise<void>): Promise<void> {
  const { role } = await session.one<{ role: string }>("SELECT current_setting('role') AS role");
  if (role === "none") return task();
  await session.query("RESET ROLE");
  await task();
  await apply(session, { role }, { locally: true });
}
