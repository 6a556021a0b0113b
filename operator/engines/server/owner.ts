import { rememberPods } from "../../change/applications/memory.js";
import type { RemovalReader } from "../../change/applications/removals.js";
import {
  type ChangeRequest,
  defaultServerSettings,
  type Fleet,
  type Housekeeping,
  type Outcome,
  type Owner,
  type StatementPreview,
  type StepResult,
} from "../../change/change.js";
import type { Clock } from "../../change/clock.js";
import { describeOutcome } from "../../change/describe-outcome.js";
import type { ChangeStatement } from "../../change/job.js";
import { OwnerLoop } from "../../change/owner-loop.js";
import type { LogSize, Vitals } from "../../change/vitals.js";
import { Adopter } from "./adoption/adopter.js";
import type { Catalog } from "./adoption/find-histories.js";
import { type Journal, localAttempt } from "./journal.js";
import { JournalLedger } from "./ledger.js";
import { Pulse } from "./pulse.js";
import { ServerRunner } from "./runner.js";
import { type Server, ServerWait } from "./server.js";
import { Workspace } from "./workspace.js";

export interface OwnerParts {
  readonly journal: Journal;
  readonly server: Server;
  readonly catalog: Catalog;
  readonly removals: RemovalReader;
  readonly clock: Clock;
  readonly statementsOf: (request: ChangeRequest) => readonly ChangeStatement[];
  readonly preview: Owner["preview"];
  /** Takes the server's lock again if its connection was lost. Throws `DeposedError` if another has it. */
  readonly keepOwnership: () => Promise<void>;
}

const housekeepingMs = 1000;
const standingIntervalMs = 1000;

export class ServerOwner implements Owner {
  private readonly loop: OwnerLoop<Workspace>;
  private readonly adopter: Adopter;
  private readonly pulse: Pulse;
  private readonly told = new Map<string, { readonly text: string; readonly kind: string; readonly at: number }>();

  constructor(private readonly parts: OwnerParts) {
    const { journal, server, clock, statementsOf } = parts;
    this.adopter = new Adopter(parts.catalog, statementsOf);
    this.pulse = new Pulse(clock);
    this.loop = new OwnerLoop<Workspace>({
      load: async () => new Workspace(await JournalLedger.load(journal, clock), server, this.pulse),
      statementsOf,
      removalsIn: () => parts.removals,
      runnerFor: (workspace, request, fleet) => new ServerRunner({ workspace, request, fleet }),
    });
  }

  async step(request: ChangeRequest, fleet: Fleet): Promise<StepResult> {
    const held = await this.loop.inWorkspace(({ ledger }) => this.adopter.screen(ledger, request, fleet));
    if (held) return held;
    const cancel = request.cancel === true || (await this.isCancelled(request));
    const stepped = await this.loop.step({ ...request, cancel }, fleet);
    const wait = stepped.outcome.kind === "finished" ? await this.sweep(fleet) : undefined;
    const result: StepResult = wait ? { outcome: wait, progress: { ...stepped.progress, phase: "Running" } } : stepped;
    this.pulse.stepped(request.name, result);
    await this.tell(request.name, result);
    return result;
  }

  adopt(requests: readonly ChangeRequest[]): Promise<void> {
    return this.loop.inWorkspace(({ ledger }) => this.adopter.record(ledger, requests));
  }

  async keepHouse(fleet: Fleet): Promise<Housekeeping> {
    await this.parts.keepOwnership();
    await this.sweep(fleet);
    return this.loop.inWorkspace(async ({ ledger }) => {
      await ledger.confirm();
      await rememberPods(ledger, fleet);
      const { schemaVersion } = ledger.state;
      return {
        schemaVersion,
        staleNodes: [],
        pendingDeletes: 0,
        queuedJobs: ledger.queue.size,
        retryMs: housekeepingMs,
      };
    });
  }

  vitals(): Promise<Vitals> {
    return this.loop.inWorkspace(async ({ ledger, server }) => {
      const plans = [];
      const logs = new Map<string, LogSize>();
      for (const { id, change } of [...ledger.queue.values()].filter(({ run }) => run)) {
        const plan = await ledger.journal.planOf(id);
        if (!plan) continue;
        plans.push(plan);
        const [fullest] = (await server.logsOf(plan)).sort((a, b) => b.bytes / b.capBytes - a.bytes / a.capBytes);
        if (fullest) logs.set(change, fullest);
      }
      return { triggers: await server.countTriggers(plans), logs, ...this.pulse.read() };
    });
  }

  /** What `schemastep apply` began has never had a resource, so it is not abandoned for the lack of one. */
  async unfinishedChanges(): Promise<ChangeRequest[]> {
    const listed = [];
    for (const request of await this.loop.unfinishedChanges()) {
      if (!request.attempt.startsWith(localAttempt) || (await this.isCancelled(request))) listed.push(request);
    }
    return listed;
  }

  preview(request: ChangeRequest, fleet?: Fleet): Promise<readonly StatementPreview[]> {
    return this.parts.preview(request, fleet);
  }

  forecast(requests: readonly ChangeRequest[]): Promise<string[][][]> {
    return this.loop.forecast(requests);
  }

  private async sweep(fleet: Fleet): Promise<Outcome | undefined> {
    try {
      await this.parts.server.sweep?.(fleet.server ?? defaultServerSettings);
      return undefined;
    } catch (error) {
      if (!(error instanceof ServerWait)) throw error;
      return error.outcome;
    }
  }

  private isCancelled({ name }: ChangeRequest): Promise<boolean> {
    return this.loop.inWorkspace(({ ledger }) => Promise.resolve(ledger.isCancelled(name)));
  }

  private async tell(name: string, { outcome, progress }: StepResult): Promise<void> {
    const current = progress.statements[progress.current];
    if (outcome.kind === "finished") this.told.delete(name);
    if (progress.phase === "Failed" && progress.error && !current?.error)
      await this.parts.journal.refuse(name, progress.error.message);
    if (outcome.kind === "finished" || outcome.kind === "advanced") return;
    const standing = { message: describeOutcome(outcome), backfill: current?.backfill };
    const [text, at, last] = [JSON.stringify(standing), this.parts.clock.now(), this.told.get(name)];
    if (text === last?.text || (last?.kind === outcome.kind && at - last.at < standingIntervalMs)) return;
    this.told.set(name, { text, kind: outcome.kind, at });
    await this.parts.journal.tell(name, standing);
  }
}
