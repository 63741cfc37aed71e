import { Collective, type CollectiveName } from "../collectives/collective.js";
import type { Combine, UploadedOperator } from "../collectives/combine.js";
import { Dispatcher, type DispatchSettings } from "../collectives/dispatcher.js";
import type { Purpose } from "../collectives/purposes.js";
import type { Offload } from "../collectives/selection.js";
import type { CommContext } from "../comm/comm-context.js";
import { AGENT_THREAD_INDEX } from "../fabric/topology.js";
import type { Condition } from "../memory/idle.js";
import { Matcher } from "../messaging/matching/matcher.js";
import type { Message } from "../messaging/message.js";
import { Messenger } from "../messaging/messenger.js";
import { type ProtocolName, PROTOCOLS } from "../messaging/protocols/registry.js";
import { resetClasses } from "../messaging/serialization/registered-classes.js";
import { ModuleClient } from "../modules/client.js";
import type { NetworkSettings } from "../nic/assembly.js";
import type { HostPort } from "../nic/host-port.js";
import { Counters } from "../observe/counters.js";
import { railStats } from "../observe/rail-counters.js";
import { hostStats, nicStats, type Stats } from "../observe/stats.js";
import { Allocations } from "./allocations.js";
import type { OneSided } from "./one-sided/one-sided.js";
import { PointToPoint } from "./point-to-point/point-to-point.js";
import { Progress } from "./progress.js";
import type { Reclaimer } from "./reclaimer.js";
import type { Supervisor } from "./supervisor.js";

/** The settings of a job, which are the same on every rank. */
export interface Settings extends DispatchSettings, NetworkSettings {
  readonly offload: Offload;
  /** The algorithm that the job forces for each collective, if any. */
  readonly algorithm: Partial<Record<CollectiveName, string>>;
  readonly protocol: ProtocolName;
  /** The seconds after a checkpoint at which the next is due, if time alone makes one due. */
  readonly checkpointEvery: number | undefined;
}

/**
 * State that a higher layer caches on a session, as MPI caches attributes on a communicator. The
 * session's events are reported to whichever of these methods it has.
 */
export interface SessionAttribute {
  communicatorFormed?(comm: CommContext, purpose: Purpose): void;
  communicatorFreed?(comm: CommContext): void;
  /**
   * Returns the messages that the attribute holds for the program. They count as unreceived when
   * the job ends.
   */
  heldMessages?(): Message[];
  /** Called when the program has finished. It is not called if the job fails. */
  finalize?(): void;
}

/**
 * All of one rank's MPI state for one job. The launch layer makes a session when the job starts,
 * and the public classes reach it through a `Membership`.
 */
export class Session {
  readonly progress: Progress;
  readonly messenger: Messenger<HostPort>;
  readonly matcher: Matcher;
  readonly modules: ModuleClient;
  /** The operators from `createOp`, by a key made of their commutativity, width and source. */
  readonly operators = new Map<string, UploadedOperator>();
  readonly dispatcher: Dispatcher;
  readonly messages: PointToPoint;
  readonly allocations: Allocations;
  /** The state that higher layers keep for this job, keyed by its class. See `attribute`. */
  readonly attributes = new Map<unknown, SessionAttribute>();
  /** The algorithm names of `settings.algorithm`, indexed by `Collective`. */
  readonly forcedAlgorithms: (string | undefined)[] = [];
  /** How many context ids this rank has allocated for new communicators. */
  contextsAllocated = 0;
  /** The state that windows and locks share. It is undefined until the first of them is created. */
  oneSided: OneSided | undefined = undefined;
  /** It is undefined until the rank first joins in making a communicator. */
  reclaimer: Reclaimer | undefined = undefined;

  constructor(
    readonly port: HostPort,
    readonly settings: Settings,
    readonly supervisor: Supervisor,
  ) {
    resetClasses(port.self);
    const messenger = (this.messenger = new Messenger(port));
    this.matcher = new Matcher(messenger, PROTOCOLS[settings.protocol]);
    const progress = (this.progress = new Progress(port, this.matcher.offloadedQueue, supervisor));
    const waitFor = (condition: Condition): void => progress.waitFor(condition);
    this.modules = new ModuleClient(port, this.matcher, waitFor);
    this.dispatcher = new Dispatcher(port, messenger, this.modules, settings, waitFor);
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

  /**
   * Wraps a program's reduction operator so that any MPI call inside it throws. An operator runs in
   * the middle of the runtime's own work, which is not re-entrant.
   */
  guardOperator(combine: Combine): Combine {
    const { progress } = this;
    return (left, right) => {
      // The old reason is restored rather than cleared. A rank whose program has finished still
      // runs operators for the other ranks, and must stay closed to MPI calls afterwards.
      const before = progress.closedBecause;
      progress.closedBecause = "an operator cannot call MPI";
      const result = combine(left, right);
      progress.closedBecause = before;
      return result;
    };
  }

  /** Returns this session's one instance of a class, and constructs it on first use. */
  attribute<T extends object>(Type: new (session: Session) => T): T {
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
