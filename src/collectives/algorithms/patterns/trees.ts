/** The trees that the algorithms use, each computed for one participant `me` out of `count`. */

/**
 * One participant's neighbours in a tree. The root has no parent. Unless a function says otherwise,
 * the children are in the order in which a broadcast should send to them.
 */
export interface TreeNode {
  parent: number | undefined;
  children: number[];
}

/**
 * Returns a participant's node in a binomial tree. Every subtree holds consecutive participants,
 * whatever the root, so that a reduction can combine in rank order. Aligned blocks of participants
 * merge in pairs. The top of a block's subtree is the root if the block holds it, and otherwise the
 * block's first participant.
 */
export function binomialTree(me: number, count: number, root: number): TreeNode {
  const leaderOf = (start: number, width: number): number =>
    root >= start && root < start + width ? root : start;
  const children: number[] = [];
  for (let width = 1; width < count; width *= 2) {
    const sibling = (me & -width) ^ width;
    if (sibling >= count) continue;
    const leader = leaderOf(me & -(2 * width), 2 * width);
    if (leader !== me) return { parent: leader, children };
    children.unshift(leaderOf(sibling, width));
  }
  return { parent: undefined, children };
}

/**
 * Returns a participant's node in the fastest broadcast tree of Bar-Noy and Kipnis's postal model,
 * in which a sender can emit `lambda` copies before the first receiver is ready to send. The tree
 * is built by simulation: at each tick, every participant that is ready gains a child.
 */
export function postalTree(me: number, count: number, root: number, lambda: number): TreeNode {
  const participantAt = (position: number): number => (position + root) % count;
  const node: TreeNode = { parent: undefined, children: [] };
  const position = (me - root + count) % count;
  // Positions are given out in order, so each tick's senders and children are two runs of them.
  const reachedBefore = [1];
  for (let tick = 0; reachedBefore[tick] < count; tick++) {
    const senders = reachedBefore[Math.max(0, tick + 1 - lambda)];
    const firstChild = reachedBefore[tick];
    if (position < senders && firstChild + position < count)
      node.children.push(participantAt(firstChild + position));
    if (position >= firstChild && position < firstChild + senders)
      node.parent = participantAt(position - firstChild);
    reachedBefore.push(firstChild + senders);
  }
  return node;
}

/**
 * Returns a participant's node in a k-nomial tree whose root is participant 0. At each level, a
 * parent collects from the next `fanIn` subtrees. Children are in ascending order, and each subtree
 * holds consecutive participants.
 */
export function nomialTree(me: number, count: number, fanIn: number): TreeNode {
  const children: number[] = [];
  for (let width = 1; width < count; width *= fanIn + 1) {
    const offset = me % (width * (fanIn + 1));
    if (offset !== 0) return { parent: me - offset, children };
    for (let i = 1; i <= fanIn && me + i * width < count; i++) children.push(me + i * width);
  }
  return { parent: undefined, children };
}

/**
 * Returns a participant's node in a tree whose root is participant 0, and which is filled level by
 * level with `degree` children to a parent.
 */
export function completeTree(me: number, count: number, degree: number): TreeNode {
  const children: number[] = [];
  const end = Math.min(count, (me + 1) * degree + 1);
  for (let child = me * degree + 1; child < end; child++) children.push(child);
  return { parent: me === 0 ? undefined : Math.floor((me - 1) / degree), children };
}
