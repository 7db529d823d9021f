/** The numbers of mesh groups. Talk group n has 4n+1 to 4n+3; multiples of 4 are for other uses. */

const FIRST_TRUNK_GROUP = 1 << 20;

/** Its one member is the controller, so anyone can reach it, and sees when it is lost. */
export function controllerGroup(group: number): number {
  return group * 4 + 1;
}

/** The routers that have participants who may ask for the floor. */
export function monitorGroup(group: number): number {
  return group * 4 + 2;
}

/** The routers that want the voice. */
export function dataGroup(group: number): number {
  return group * 4 + 3;
}

export function talkGroupOf(meshGroup: number): number {
  return meshGroup >>> 2;
}

/** The routers that are ready to register a trunk account, and those that have. */
export function trunkGroups(accountHash16: number): { ready: number; registered: number } {
  const ready = FIRST_TRUNK_GROUP + accountHash16 * 8;
  return { ready, registered: ready + 4 };
}
