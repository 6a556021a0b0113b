import type { Lane, SoakServer } from "./server.js";

/** As many lanes as are used at once. */
export class Lanes {
  private readonly idle: Lane[] = [];

  constructor(private readonly server: SoakServer) {}

  /** A lane on which a check has failed is given up, so that what is left in it cannot fail the next. */
  async use<Result>(task: (lane: Lane) => Promise<Result>): Promise<Result> {
    const lane = this.idle.pop() ?? (await this.server.openLane());
    try {
      const result = await task(lane);
      this.idle.push(lane);
      return result;
    } catch (error) {
      await lane.close();
      throw error;
    }
  }

  async close() {
    await Promise.all(this.idle.splice(0).map((lane) => lane.close()));
  }
}
