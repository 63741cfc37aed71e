import { Collective, type CollectiveName } from "../collectives/collective.js";
import type { Combine, UploadedOperator } from "../collectives/combine.js";
import { Dispatcher, type DispatchSettings } from "../collectives/dispatcher.js";
import type { Purpose } from "../collectives/purposes.js";
import type { Offload } from "../collectives/selection.js";
import type { CommContext } from "../comm/comm-context.js";
import { AGENT_THREAD_INDEX } from "../fabric/topology.js";
import type { Condition } from "../memory/idle.js";
import { Express } from "../messaging/eager/express.js";
import { Matcher } from "../messaging/matching/matcher.js";
import type { Message } from "../messaging/message.js";
import { Messenger } from "../messaging/messenger.js";
import { type ProtocolName, PROTOCOLS } from "../messaging/protocols/registry.js";
import { ModuleClient } from "../modules/client.js";
import type { NetworkSettings } from "../nic/assembly.js";
import type { HostPort } from "../nic/host-port.js";
import { Counters } from "../observe/counters.js";
import { railStats } from "../observe/rail-counters.js";
import { hostStats, nicStats, type Stats } from "../observe/stats.js";
import { Allocations } from "./allocations.js";
import type { OneSided } from "./one-sided/one-sided.js";
import { ExpressCalls } from "./point-to-point/express-calls.js";
import { PointToPoint } from "./point-to-point/point-to-point.js";
import { Progress } from "./progress.js";
import type { Supervisor } from "./supervisor.js";

/** The same on every rank of a job. */
export interface Settings extends DispatchSettings, NetworkSettings {
  readonly offload: Offload;
  readonly algorithm: Partial<Record<CollectiveName, string>>;
  readonly protocol: ProtocolName;
}

/** State that a higher layer caches on a session, as MPI caches attributes, and the events that it may follow. */
export interface SessionAttribute {
  communicatorFormed?(comm: CommContext, purpose: Purpose): void;
  communicatorFreed?(comm: CommContext): void;
  /** Messages that it holds for the program, which count as unreceived when the job ends. */
  heldMessages?(): Message[];
  /** Called when the program has finished. A failed job's threads are ended without it. */
  finalize?(): void;
}

/** All of one rank's MPI state for one job. */
export class Session {
  readonly progress: Progress;
  readonly messenger: Messenger<HostPort>;
  readonly matcher: Matcher;
  readonly modules: ModuleClient;
  /** From `createOp`, by key. */
  readonly operators = new Map<string, UploadedOperator>();
  readonly dispatcher: Dispatcher;
  readonly express: ExpressCalls;
  readonly messages: PointToPoint;
  readonly allocations: Allocations;
  /** What higher layers keep for this job, by class. */
  readonly attributes = new Map<unknown, SessionAttribute>();
  /** By Collective. */
  readonly forcedAlgorithms: (string | undefined)[] = [];
  /** How many contexts this rank has minted for new communicators. */
  contextsAllocated = 0;
  /** Made for the first window or lock. */
  oneSided: OneSided | undefined = undefined;

  constructor(
    readonly port: HostPort,
    readonly settings: Settings,
    readonly supervisor: Supervisor,
  ) {
    const messenger = (this.messenger = new Messenger(port));
    this.matcher = new Matcher(messenger, PROTOCOLS[settings.protocol]);
    const progress = (this.progress = new Progress(port, this.matcher.offloadedQueue, supervisor));
    const waitFor = (condition: Condition): void => progress.waitFor(condition);
    this.modules = new ModuleClient(port, this.matcher, waitFor);
    this.dispatcher = new Dispatcher(port, messenger, this.modules, settings, waitFor);
    this.express = new ExpressCalls(new Express(messenger, this.matcher));
    this.messages = new PointToPoint(
      port.self,
      this.dispatcher.world,
      messenger,
      this.matcher,
      progress,
    );
    this.allocations = new Allocations(port, progress.unfinished, supervisor);
    for (const [collective, name] of Object.entries(settings.algorithm)) {
      this.forcedAlgorithms[Collective[collective as CollectiveName]] = name;
    }
  }

  /** An operator runs in the middle of the runtime's own work, which it must not re-enter. */
  fenceOff(combine: Combine): Combine {
    const { progress } = this;
    return (left, right) => {
      // The job may have ended on this rank, which still serves the others, and must stay closed.
      const before = progress.closedBecause;
      progress.closedBecause = "an operator cannot call MPI";
      const result = combine(left, right);
      progress.closedBecause = before;
      return result;
    };
  }

  /** This job's one instance of a class, which is made when it is first asked for. */
  attribute<T extends SessionAttribute>(Type: new (session: Session) => T): T {
    const attribute = (this.attributes.get(Type) as T | undefined) ?? new Type(this);
    this.attributes.set(Type, attribute);
    return attribute;
  }

  stats(): Stats {
    const { buffer } = this.port.memory;
    return {
      host: hostStats(this.port.counters, this.port.connections.count),
      nic: {
        ...nicStats(new Counters(buffer, AGENT_THREAD_INDEX)),
        ...railStats(buffer, AGENT_THREAD_INDEX, this.settings.rails),
      },
      algorithms: this.dispatcher.algorithmCounts(),
    };
  }
}
