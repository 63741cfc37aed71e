import { MpiError } from "../../errors.js";
import { Element } from "../../memory/elements.js";
import type { Condition } from "../../memory/idle.js";
import type { ModuleClient } from "../../modules/client.js";
import type { HostPort } from "../../nic/host-port.js";
import type { Algorithm } from "../algorithm.js";
import type { Driver, RankServices, RdmaTransport } from "../algorithm-state.js";
import { Call } from "../call.js";
import { Collective } from "../collective.js";
import type { CollectiveContext } from "../collective-context.js";
import { valueOf } from "../parameters.js";
import { FOR_SET_UP } from "../purposes.js";
import { ALGORITHMS, fullNameOf, type TunedAlgorithm } from "../registry.js";
import type { Engine } from "./engine.js";

/**
 * Opens the state that an algorithm keeps on a communicator, when `Dispatcher` first makes a task
 * for the algorithm there with a given tuning.
 */
export class AlgorithmStates {
  constructor(
    private readonly port: HostPort,
    private readonly engine: Engine,
    private readonly modules: ModuleClient,
    private readonly run: (comm: CollectiveContext, call: Call) => void,
    private readonly waitFor: (condition: Condition) => void,
  ) {}

  /**
   * Returns the algorithm's state, or undefined if it keeps none. Opening the state may run other
   * collectives, so this must be called before `call` is given its sequence number.
   */
  attach(
    comm: CollectiveContext,
    call: Call,
    { algorithm, tuning }: TunedAlgorithm,
  ): RdmaTransport | Driver | undefined {
    if (algorithm.method.open === undefined) return undefined;
    const key = `${algorithm.id} ${tuning}`;
    let state = comm.algorithmStates.get(key);
    if (state === undefined) {
      state = algorithm.method.open(this.servicesFor(comm, call, algorithm, tuning));
      comm.algorithmStates.set(key, state);
    }
    return state;
  }

  private servicesFor(
    comm: CollectiveContext,
    call: Call,
    { id, collective, method }: Algorithm,
    tuning: number,
  ): RankServices {
    const cache = this.engine.cacheOf(comm.context);
    return {
      port: this.port,
      comm,
      modules: this.modules,
      instance: comm.algorithmStates.size,
      waitFor: this.waitFor,
      parameter: (parameter) => valueOf(method.parameters ?? [], tuning, parameter),
      scheduleOf: (participant) =>
        cache.scheduleFor({ algorithm: id, collective, root: 0, tuning }, participant, 0),
      allgatherNumbers: (numbers) => {
        const gather = new Call(true, call.worldRank, comm, false);
        gather.collective = Collective.allgather;
        gather.detail = gather.purpose = FOR_SET_UP;
        gather.offload = "host";
        // The id and tuning go first, to detect ranks that are opening different algorithms.
        gather.input = Float64Array.of(id, tuning, ...numbers);
        const count = gather.input.length;
        gather.setType(Element.Float64, count);
        const all = gather.reserveOutput(count * comm.size) as Float64Array;
        this.run(comm, gather);
        return comm.worldRanks.map((worldRank, rank) => {
          const [theirId, theirTuning, ...theirs] = all.subarray(rank * count, (rank + 1) * count);
          if (theirId === id && theirTuning === tuning) return theirs;
          throw new MpiError(
            "ERR_MPI_MISMATCH",
            `ranks disagree on the algorithm or its parameters: rank ${call.worldRank} called ` +
              `${fullNameOf(ALGORITHMS[id])}, but rank ${worldRank} called ` +
              fullNameOf(ALGORITHMS[theirId]),
          );
        });
      },
    };
  }
}
