/**
 * The resources of a simulated cluster, and the way that a packet takes through them.
 *
 *   rank's host ─ bus ─ NIC processor ─ link out ─ switch ─ link in ─ NIC processor ─ bus ─ host
 *
 * Each rank has a host processor. The ranks of a node share the rest, and both directions share the
 * bus and the NIC processor. A packet leaves one resource before it enters the next, except that
 * the switch is cut-through. The switch joins all nodes directly, and its buffers never fill.
 */
import type { Topology } from "../fabric/topology.js";
import { all, Clock, type Latch, type Process, start, type Wait } from "./clock.js";
import {
  type Burst,
  burstsOf,
  type CostName,
  type Machine,
  timeOf,
  wholeMessage,
} from "./machine.js";
import { Resource } from "./resource.js";
import type { Timeline } from "./timeline.js";

/** The receiving end of a message. An *endpoint* is a rank or an agent (see fabric/topology.ts). */
export interface Receiver {
  readonly endpoint: number;
  /** It opens when the receive has begun. A host does no work on the message before then. */
  readonly isPosted: Latch;
  onReceived(): void;
}

export interface Message {
  readonly sender: number;
  readonly receivers: readonly Receiver[];
  readonly bytes: number;
  readonly isMulticast: boolean;
  /** Whether a receiving host must match the message, which it need not do for an RDMA write. */
  readonly needsMatching: boolean;
  /** Whether the sender is an agent that has already received a message in this operation. */
  readonly isTriggered: boolean;
}

interface Node {
  readonly bus: Resource;
  readonly nic: Resource;
  readonly linkOut: Resource;
  readonly linkIn: Resource;
}

interface Delivery {
  readonly message: Message;
  readonly receiver: Receiver;
  burstsLeft: number;
}

export class Hardware {
  readonly clock = new Clock();
  /** The costs of work that was done, but that the machine leaves out. */
  readonly missingCosts = new Set<string>();
  private readonly hosts: Resource[];
  private readonly nodes: Node[];

  constructor(
    private readonly machine: Machine,
    private readonly topology: Topology,
    timeline?: Timeline,
  ) {
    const { clock } = this;
    this.hosts = topology.allRanks().map(() => new Resource(clock));
    this.nodes = Array.from({ length: topology.nodes }, (_, node) => ({
      bus: new Resource(clock),
      nic: new Resource(clock, timeline?.addWork.bind(timeline, node)),
      linkOut: new Resource(clock),
      linkIn: new Resource(clock),
    }));
  }

  /** Does work of the endpoint's own, on a rank's host or on an agent's NIC processor. */
  work(endpoint: number, name: CostName, bytes: number): Wait | undefined {
    if (this.machine.costs[name] === undefined) this.missingCosts.add(name);
    return this.pay(this.processorOf(endpoint), name, wholeMessage(this.machine, bytes));
  }

  /** Moves a rank's descriptor and input to its NIC. */
  post(rank: number, bytes: number): Wait {
    return all(burstsOf(this.machine, bytes).map((burst) => this.writeToNic(rank, burst)));
  }

  /** Moves a completion and the result from the NIC to a rank. */
  complete(rank: number, bytes: number): Wait {
    return all(burstsOf(this.machine, bytes).map((burst) => this.readFromNic(rank, burst)));
  }

  /** Sends a message. The wait ends when the sender may overwrite the data. */
  send(message: Message): Wait {
    const node = this.nodeOf(message.sender);
    const bursts = burstsOf(this.machine, message.bytes);
    const processes: Process[] = [];
    const remote: Delivery[] = [];
    for (const receiver of message.receivers) {
      if (this.nodeOf(receiver.endpoint) === node)
        processes.push(this.sendLocal(message, receiver));
      else remote.push({ message, receiver, burstsLeft: bursts.length });
    }
    if (remote.length === 0) return all(processes);
    if (message.bytes > 0 && !this.machine.costs.wire?.perByte)
      this.missingCosts.add("wire.perByte");
    return all([...bursts.map((burst) => this.sendBurst(message, remote, burst)), ...processes]);
  }

  private *sendLocal({ sender, bytes }: Message, receiver: Receiver): Process {
    yield this.work(sender, "localMessage", bytes);
    start(this.receiveLocal(receiver, bytes));
  }

  private *receiveLocal(receiver: Receiver, bytes: number): Process {
    yield receiver.isPosted.wait();
    yield this.work(receiver.endpoint, "localMessage", bytes);
    receiver.onReceived();
  }

  private *sendBurst(message: Message, deliveries: Delivery[], burst: Burst): Process {
    const fromNic = this.sendFromNic(message, deliveries, burst);
    if (this.topology.isAgent(message.sender)) return yield* fromNic;
    yield* this.writeToNic(message.sender, burst);
    start(fromNic);
  }

  private *writeToNic(rank: number, burst: Burst): Process {
    const host = this.hosts[rank];
    const { programmedIo, costs } = this.machine;
    if (programmedIo) {
      yield host.acquire();
      yield this.clock.delay(timeOf(costs.hostSend, burst));
    } else yield this.pay(host, "hostSend", burst);
    yield this.pay(this.nodeOf(rank).bus, "busDown", burst);
    if (programmedIo) host.release();
  }

  private *sendFromNic(message: Message, deliveries: Delivery[], burst: Burst): Process {
    const node = this.nodeOf(message.sender);
    const { latency, multicastLatency } = this.machine;
    if (!this.topology.isAgent(message.sender)) yield this.pay(node.nic, "nicQueueing", burst);
    else if (message.isTriggered) yield this.pay(node.nic, "nicTrigger", burst);
    if (message.isMulticast && multicastLatency !== undefined)
      yield* this.transmit(node, deliveries, burst, latency + multicastLatency);
    else yield all(deliveries.map((delivery) => this.transmit(node, [delivery], burst, latency)));
  }

  private *transmit(node: Node, deliveries: Delivery[], burst: Burst, latency: number): Process {
    yield this.pay(node.nic, "nicSend", burst);
    yield node.linkOut.acquire();
    this.clock.after(latency, () => {
      for (const delivery of deliveries) start(this.receiveBurst(delivery, burst));
    });
    yield this.clock.delay(timeOf(this.machine.costs.wire, burst));
    node.linkOut.release();
  }

  private *receiveBurst(delivery: Delivery, burst: Burst): Process {
    const { message, receiver } = delivery;
    const { endpoint, isPosted } = receiver;
    const node = this.nodeOf(endpoint);
    yield this.pay(node.linkIn, "wire", burst);
    yield this.pay(node.nic, "nicReceive", burst);
    if (this.topology.isAgent(endpoint)) yield isPosted.wait();
    else {
      yield* this.readFromNic(endpoint, burst, isPosted);
      if (message.needsMatching) yield this.pay(this.hosts[endpoint], "hostMatching", burst);
    }
    if (--delivery.burstsLeft === 0) receiver.onReceived();
  }

  private *readFromNic(rank: number, burst: Burst, isPosted?: Latch): Process {
    yield this.pay(this.nodeOf(rank).bus, "busUp", burst);
    yield isPosted?.wait();
    yield this.pay(this.hosts[rank], "hostReceive", burst);
  }

  private pay(resource: Resource, name: CostName, burst: Burst): Wait | undefined {
    const cost = this.machine.costs[name];
    return cost && resource.use(timeOf(cost, burst));
  }

  private nodeOf(endpoint: number): Node {
    return this.nodes[this.topology.nodeOf(endpoint)];
  }

  private processorOf(endpoint: number): Resource {
    return this.topology.isAgent(endpoint) ? this.nodeOf(endpoint).nic : this.hosts[endpoint];
  }
}
