// Long work has no deadline. But a server that hangs, or a proxy before one that has gone, keeps a connection open for ever.

const askEveryMs = 10_000;
/** A reply that left the server this long ago will not come. */
export const lostAfterSeconds = 5;

/** Until the function that it gives is called. `isForgotten` asks on a new connection, and if that fails the wait goes on. */
export function watchSilence(isForgotten: () => Promise<boolean>, giveUp: () => void): () => void {
  let isWaiting = true;
  const ask = async (): Promise<void> => {
    if ((await isForgotten().catch(() => false)) && isWaiting) giveUp();
  };
  const timer = setInterval(() => void ask(), askEveryMs);
  return () => {
    isWaiting = false;
    clearInterval(timer);
  };
}
