/** The three mesh groups of a talk group. */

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
