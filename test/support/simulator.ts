// Runs every participant's schedule of one collective on this thread.
//
// It is as unhelpful as a network may be. A send waits for its receive, and every step takes effect
// some random time after it begins. A member's buffers hold data only between its post and its
// completion.
import { Collective } from "../../src/collectives/collective.js";
import { Action, channelOf } from "../../src/collectives/schedule/schedule.js";
import { Executor } from "./executor.js";
import { Cells, expectedOutputs, fillInput } from "./symbols.js";

const { Await, Send, Multisend, Multicast, Receive, Copy, Reduce, Complete } = Action;

/** A participant's next event is one of this many, the latest. */
const WINDOW = 32;

/**
 * One participant, as its executor's machine. It touches as little of the others as it can, because
 * at a million messages the time all goes on cache misses.
 */
class Participant {
  hasEnded = false;
  isAwake = false;
  /** Messages that have come, and the indices of steps that are free to finish. */
  events = [];

  constructor(simulation, me, schedule) {
    const count = schedule.steps.length;
    this.simulation = simulation;
    this.me = me;
    this.schedule = schedule;
    this.firstRank = simulation.team.starts[me];
    this.cells = new Cells(schedule.buffers);
    this.executor = new Executor(schedule, this);
    /** By step: the longest chain of messages that leads to it. */
    this.chain = new Int32Array(count);
    /** By step: how many of a multisend's receivers have taken it. */
    this.takers = new Uint16Array(count);
    /** By receive: its message, and then null once that has been taken. */
    this.messages = new Array(schedule.receives.size);
  }

  notify(event) {
    this.events.push(event);
    if (!this.isAwake) this.simulation.awake.push(this);
    this.isAwake = true;
  }

  begin(step) {
    const { action, peer } = step;
    if (action === Send) return this.postSend(step, peer);
    if (action === Multisend || action === Multicast) {
      return step.peers.forEach((each) => this.postSend(step, each));
    }
    if (action === Receive && this.messages[step.ordinal] === undefined) return;
    if (action === Await && this.firstRank + peer === this.simulation.lateRank) return;
    if (action === Complete) this.complete(peer);
    this.notify(step.index);
  }

  end() {
    this.hasEnded = true;
  }

  /** The message only says where the data is, so a sender that overwrites it too soon is caught. */
  postSend({ index, tag, left, gathered }, peer) {
    this.simulation.participants[peer].notify({
      sender: this,
      index,
      tag,
      gathered,
      start: this.cells.startOf(left),
      cells: left.cells,
      chain: this.chain[index] + 1,
    });
  }

  arrive(message) {
    const from = message.sender.me;
    const receive = this.schedule.receives.get(channelOf(from, message.tag));
    if (receive === undefined || this.messages[receive.ordinal] !== undefined) {
      throw new Error(`a message from ${from} to ${this.me} is left over`);
    }
    this.messages[receive.ordinal] = message;
    if (this.executor.isReady(receive)) this.begin(receive);
  }

  finish(step) {
    const { action, index, successors } = step;
    if (action === Await) this.post(step.peer);
    else if (action === Receive) this.take(step);
    else if (action === Copy) this.cells.copy(step.target, this.cells, step.left);
    else if (action === Reduce) this.cells.reduce(step.target, step.left, step.right);
    else if (++this.takers[index] < step.peers.length) return;
    const { chain } = this;
    for (const next of successors) chain[next.index] = Math.max(chain[next.index], chain[index]);
    this.executor.finish(step);
  }

  take({ index, ordinal, target }) {
    const { simulation, chain } = this;
    const message = this.messages[ordinal];
    const { sender, gathered } = message;
    this.messages[ordinal] = null;
    if (gathered === undefined) this.cells.fill(target, sender.cells, message.start, message.cells);
    else this.cells.gather(target, sender.cells, gathered);
    chain[index] = Math.max(chain[index], message.chain);
    simulation.rounds = Math.max(simulation.rounds, chain[index]);
    sender.notify(message.index);
  }

  post(member) {
    const { buffers, members } = this.schedule;
    fillInput(this.cells.of(buffers[member]), this.firstRank + member, this.simulation.commutes);
    this.cells.of(buffers[members + member]).fill(0);
    this.simulation.posts++;
  }

  complete(member) {
    const { collective, posts, team, expected } = this.simulation;
    const { buffers, members } = this.schedule;
    const rank = this.firstRank + member;
    if (collective === Collective.barrier && posts < team.ranks) {
      throw new Error(`rank ${rank} left the barrier before all had entered`);
    }
    const output = this.cells.of(buffers[members + member]);
    const right = expected(rank);
    if (output.length !== right.length || output.some((word, i) => word !== right[i])) {
      throw new Error(`rank ${rank} has the wrong result`);
    }
    output.fill(0);
    this.cells.of(buffers[member]).fill(0);
  }
}

/** Gives whole numbers below a limit. */
function randomFrom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return ((state >>> 16) * limit) >>> 16;
  };
}

function takeAny(list, window, random) {
  const at = list.length - 1 - random(Math.min(window, list.length));
  const taken = list[at];
  list[at] = list[list.length - 1];
  list.pop();
  return taken;
}

/** Participants take turns, which are short when they are few and long when they are many. */
function drain({ awake, participants }, random) {
  while (awake.length > 0) {
    const participant = takeAny(awake, awake.length, random);
    const { events, schedule } = participant;
    for (let turn = random(2 * participants.length); turn >= 0 && events.length > 0; turn--) {
      const event = takeAny(events, WINDOW, random);
      if (typeof event === "number") participant.finish(schedule.steps[event]);
      else participant.arrive(event);
    }
    participant.isAwake = events.length > 0;
    if (participant.isAwake) awake.push(participant);
  }
}

/**
 * Throws at a wrong result, a deadlock or a message left over, and otherwise returns the longest
 * chain of messages. `lateRank` posts only when nothing else can happen. With `commutes`, a
 * reduction may combine in any order.
 */
export function simulate({
  collective,
  team,
  schedules,
  root,
  seed,
  lateRank,
  commutes,
  neighbors,
}) {
  const { pieces } = schedules[0];
  const simulation = {
    collective,
    team,
    lateRank,
    commutes,
    expected: expectedOutputs({ collective, ranks: team.ranks, root, pieces, commutes, neighbors }),
    participants: [],
    /** The participants that have events. */
    awake: [],
    posts: 0,
    rounds: 0,
  };
  const { participants } = simulation;
  const random = randomFrom(seed);
  schedules.forEach((schedule, me) => participants.push(new Participant(simulation, me, schedule)));
  for (const { executor } of participants) executor.start();
  drain(simulation, random);
  const late = participants[team.participantOf(lateRank)];
  late.notify(lateRank - late.firstRank);
  drain(simulation, random);

  const stuck = participants.find(({ hasEnded }) => !hasEnded);
  if (stuck !== undefined) throw new Error(`participant ${stuck.me} is deadlocked`);
  return simulation.rounds;
}
