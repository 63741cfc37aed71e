/** The packet on which a module runs. Its ranks are numbered as in `mpi`. */
export interface Packet<T = unknown> {
  /** The rank that the packet is addressed to, whose module is running. */
  readonly rank: number;
  /** How many ranks there are. */
  readonly size: number;
  /** The previous hop: the packet's sender, or the rank whose module forwarded it. */
  readonly source: number;
  /** The rank that called `mpi.nic.send`. */
  readonly origin: number;
  /** The tag that was given to `mpi.nic.send`. */
  readonly tag: number;
  /**
   * A copy of the packet's data, which the module may change, replace or keep. What this holds when
   * the module returns is what is forwarded and delivered.
   */
  data: T;
  /** Passes the packet to another rank's module of the same name. */
  forward(rank: number): void;
  /** Passes the packet to a rank itself, by default this one, as a message for `recv`. */
  deliver(rank?: number): void;
}

/**
 * A self-contained function that an agent runs on each packet that is sent to it. A packet that it
 * neither forwards nor delivers is consumed.
 */
export type NicModule<T = unknown, State = Record<string, unknown>> = (
  packet: Packet<T>,
  state: State,
) => void;

export interface UploadOptions<State> {
  /** An object that is copied to the agent, and given to every run. The default is `{}`. */
  state?: State;
}
