/** One participant's place in a tree. Unless stated, children are in a broadcast's order. */
export interface TreeNode {
  parent: number | undefined;
  children: number[];
}

/**
 * A binomial tree whose every subtree is a run of consecutive participants, whatever the root, so
 * that a reduction can combine in rank order. Aligned blocks merge in pairs, and a block is led by
 * the root if it holds it, else by its first.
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
 * The fastest broadcast tree in Bar-Noy and Kipnis's postal model, where a sender can emit `lambda`
 * copies before the first receiver is ready to send. At each tick, all who are ready adopt a child.
 */
export function postalTree(me: number, count: number, root: number, lambda: number): TreeNode {
  const participantAt = (position: number): number => (position + root) % count;
  const node: TreeNode = { parent: undefined, children: [] };
  const readyAt = [0];
  for (let tick = 0; readyAt.length < count; tick++) {
    for (let sender = 0; readyAt[sender] <= tick && readyAt.length < count; sender++) {
      const child = participantAt(readyAt.length);
      if (participantAt(sender) === me) node.children.push(child);
      if (child === me) node.parent = participantAt(sender);
      readyAt.push(tick + lambda);
    }
  }
  return node;
}

/**
 * A tree on participant 0 in which, at each level, a parent collects from its next `fanIn`
 * neighbours. Children are in ascending order, and each subtree is a run.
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

/** A tree on participant 0, filled level by level with `degree` children to a parent. */
export function completeTree(me: number, count: number, degree: number): TreeNode {
  const children: number[] = [];
  const end = Math.min(count, (me + 1) * degree + 1);
  for (let child = me * degree + 1; child < end; child++) children.push(child);
  return { parent: me === 0 ? undefined : Math.floor((me - 1) / degree), children };
}
