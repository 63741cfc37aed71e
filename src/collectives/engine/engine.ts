import type { Neighbors } from "../../comm/virtual-topology.js";
import { OperationWord } from "../../firmware/abi/operation.js";
import { TableFlag } from "../../firmware/abi/step-table.js";
import { Upcall } from "../../firmware/abi/upcalls.js";
import { flag } from "../../memory/firmware-calls.js";
import { Operator } from "../../memory/operators.js";
import { elementBytes } from "../../messaging/datatype.js";
import type { Messenger } from "../../messaging/messenger.js";
import { DATAGRAMS } from "../../nic/network.js";
import type { Port } from "../../nic/port.js";
import type { Algorithm } from "../algorithm.js";
import type { RdmaTransport } from "../algorithm-state.js";
import {
  type CallHeader,
  isVariableCount,
  readCallHeader,
  requireAgreement,
} from "../call-header.js";
import { Collective } from "../collective.js";
import {
  type Arithmetic,
  combineElements,
  ELEMENTWISE,
  PAIR_WIDTH,
  type UserOperator,
} from "../combine.js";
import { ALGORITHMS } from "../registry.js";
import { Action } from "../schedule/schedule.js";
import { compileSchedule } from "../schedule/step-table.js";
import { traceCollectiveWork, traceStepMessage } from "../trace-hooks.js";
import { ScheduleCache, scheduledMethod } from "./schedule-cache.js";
import { pullStep, sendStep } from "./step-messages.js";
import { OperationContext, type Transport } from "./transport.js";
import { ValueReductions } from "./value-reduction.js";

/**
 * Returns the program's function for a reduction. `token` is that of the first member's descriptor,
 * or 0 in a `shared` algorithm.
 */
export type FindOperator = (callHeader: CallHeader, token: number) => UserOperator | undefined;

function flagsOf(algorithm: Algorithm): number {
  const { bypassesHosts, recoversByNack } = scheduledMethod(algorithm);
  const isOnAgents = algorithm.place === "nic";
  return (
    (bypassesHosts === true ? TableFlag.BypassesHosts : 0) |
    (isOnAgents && recoversByNack === true ? TableFlag.UsesDatagrams : 0) |
    (isOnAgents ? 0 : TableFlag.RunsOnRanks) |
    (algorithm.collective === Collective.reduceScatter ? TableFlag.HasUnequalPieces : 0)
  );
}

/**
 * The host side of a thread's engine, which runs scheduled collectives. Each rank and each agent
 * has one. firmware/engine/ does the work, and calls up to this class for what needs TypeScript:
 * writing a schedule, the program's functions, values, rendezvous, RDMA transports and the wording
 * of errors.
 */
export class Engine {
  /** The transport of the rank's blocking call, which must be set before it posts for one. */
  rdmaTransport: RdmaTransport | undefined = undefined;
  /** Is called after each `join`. */
  onJoin: (() => void) | undefined = undefined;
  private readonly port: Port;
  private readonly caches = new Map<number, ScheduleCache>();
  /** The edges of the ranks that this engine acts for, by context and then by rank. */
  private readonly neighbors = new Map<number, Map<number, Neighbors>>();
  /** The operation that is using `rdmaTransport`, and the transport's side of that operation. */
  private rdma: { operation: OperationContext; transport: Transport } | undefined;

  constructor(
    private readonly messenger: Messenger,
    private readonly findOperator: FindOperator,
  ) {
    this.port = messenger.port;
    this.port.firmware.openEngine();
    this.serveSchedules();
    this.serveOperators();
    this.serveTransports();
    this.serveTracing();
  }

  /** Registers a communicator, and starts the work that arrived for it earlier. */
  join(context: number, worldRanks: readonly number[]): void {
    const neighborsOf = (rank: number): Neighbors | undefined =>
      this.neighbors.get(context)?.get(rank);
    this.caches.set(
      context,
      new ScheduleCache(context, worldRanks, this.port.topology, neighborsOf),
    );
    this.port.firmware.joinComm(context);
    this.onJoin?.();
  }

  hasJoined(context: number): boolean {
    return this.caches.has(context);
  }

  /** Records a rank's edges. On an agent this may come before `join`, which another rank sends. */
  setNeighbors(context: number, rank: number, neighbors: Neighbors): void {
    const byRank = this.neighbors.get(context) ?? new Map<number, Neighbors>();
    this.neighbors.set(context, byRank.set(rank, neighbors));
  }

  cacheOf(context: number): ScheduleCache {
    const cache = this.caches.get(context);
    if (cache === undefined) throw new Error(`context ${context} has not been joined`);
    return cache;
  }

  /** Drops a communicator's state, as soon as its remaining operations have ended. */
  leave(context: number): void {
    this.port.firmware.leaveComm(context);
  }

  /**
   * Returns the headers of the calls that some rank made and that have not ended here, in order.
   */
  unfinished(): CallHeader[] {
    const { firmware, memory } = this.port;
    const headers = [];
    for (let at = firmware.nextOperation(0); at !== 0; at = firmware.nextOperation(at))
      headers.push(readCallHeader(memory, at));
    return headers.sort((a, b) => (a.sequence - b.sequence) | 0);
  }

  private serveSchedules(): void {
    const { port } = this;
    const { memory } = port;
    memory.onUpcall(Upcall.CompileSchedule, (address) => {
      const { schedule, team, callHeader } = this.operationAt(address);
      return compileSchedule(
        port,
        schedule,
        team.endpoints,
        flagsOf(ALGORITHMS[callHeader.algorithm]),
      );
    });
    memory.onUpcall(Upcall.CheckAgreement, (a, b) => {
      requireAgreement(readCallHeader(memory, a), readCallHeader(memory, b));
      return 0;
    });
    memory.onUpcall(Upcall.HasRoom, (bytes) => flag(bytes <= port.arena.available));
    memory.onUpcall(Upcall.ForgetComm, (context) => {
      this.neighbors.delete(context);
      return flag(this.caches.delete(context));
    });
  }

  private serveOperators(): void {
    const { memory } = this.port;
    const reductions = new ValueReductions(this.port);
    const arithmeticOf = (callHeader: CallHeader, token: number): Arithmetic => {
      const { operator, type } = callHeader;
      if (operator !== Operator.user)
        return { operator, type, combine: undefined, width: ELEMENTWISE };
      const found = this.findOperator(callHeader, token);
      if (found === undefined) throw new Error("a reduction's function is missing");
      return { operator, type, combine: found.combine, width: found.width };
    };
    memory.onUpcall(Upcall.OperandLength, (header, token) => {
      const callHeader = readCallHeader(memory, header);
      if (callHeader.operator !== Operator.user) return PAIR_WIDTH;
      return Math.max(1, arithmeticOf(callHeader, token).width);
    });
    memory.onUpcall(Upcall.Combine, (header, token, target, left, right, bytes) => {
      const arithmetic = arithmeticOf(readCallHeader(memory, header), token);
      combineElements(memory, arithmetic, target >>> 0, left >>> 0, right >>> 0, bytes);
      return 0;
    });
    memory.onUpcall(Upcall.ReduceValues, (operation, reduction, target, left, right) => {
      const callHeader = readCallHeader(memory, operation);
      const arithmetic = arithmeticOf(
        callHeader,
        memory.i32[(operation >>> 2) + OperationWord.Token],
      );
      return reductions.advance(reduction, arithmetic, callHeader.count, target, left, right);
    });
  }

  private serveTransports(): void {
    const { port, messenger } = this;
    const { memory } = port;
    memory.onUpcall(Upcall.SendStep, (at, step, address, bytes, tag) => {
      const operation = this.operationAt(at);
      const isDatagram =
        (flagsOf(ALGORITHMS[operation.callHeader.algorithm]) & TableFlag.UsesDatagrams) !== 0;
      const payload = { address: address >>> 0, bytes, tag, isDatagram };
      sendStep(messenger, operation, operation.schedule.steps[step], payload);
      return 0;
    });
    memory.onUpcall(Upcall.PullStep, (operation, step, record, address) => {
      pullStep(messenger, operation, step, record >>> 0, address >>> 0);
      return 0;
    });
    memory.onUpcall(Upcall.BeginRdma, (address) => {
      const operation = this.operationAt(address);
      this.rdma = this.rdmaTransport && {
        operation,
        transport: this.rdmaTransport.begin(operation),
      };
      return 0;
    });
    memory.onUpcall(Upcall.RdmaStep, (index) => {
      if (this.rdma === undefined) throw new Error("an operation has no RDMA transport");
      const step = this.rdma.operation.schedule.steps[index];
      if (step.action === Action.Send) this.rdma.transport.send(step);
      else this.rdma.transport.receive(step);
      return 0;
    });
    memory.onUpcall(Upcall.Expect, (operation, source, isMulticast, change) => {
      const context = memory.i32[(operation >>> 2) + OperationWord.Context];
      port.expect(source, isMulticast === 0 ? DATAGRAMS : context, change > 0 ? 1 : -1);
      return 0;
    });
  }

  private serveTracing(): void {
    const { port } = this;
    const { memory, tracer } = port;
    if (tracer === undefined) return;
    memory.onUpcall(Upcall.TraceDescriptor, (header, context) => {
      traceCollectiveWork(tracer, port, context, readCallHeader(memory, header));
      return 0;
    });
    memory.onUpcall(Upcall.TraceStep, (record, isArriving) => {
      traceStepMessage(tracer, port, record >>> 0, isArriving !== 0);
      return 0;
    });
  }

  private operationAt(address: number): OperationContext {
    const { memory, firmware } = this.port;
    const callHeader = readCallHeader(memory, address);
    const context = memory.i32[(address >>> 2) + OperationWord.Context];
    const participant = memory.i32[(address >>> 2) + OperationWord.Participant];
    const cache = this.cacheOf(context);
    const blockBytes = isVariableCount(callHeader)
      ? undefined
      : callHeader.count * elementBytes(callHeader.type);
    const schedule = cache.scheduleFor(callHeader, participant, blockBytes);
    const team = cache.teamFor(callHeader.algorithm);
    return new OperationContext(
      firmware,
      address,
      context,
      callHeader,
      team,
      participant,
      schedule,
    );
  }
}
