// Settings of the mesh and talk layers, for routers in virtual time.
import { RADIO } from '../../src/sim/net/network.ts';

export const KEY = new Uint8Array(32).fill(1);
export const MESH_PORT = 6698;

export function meshSettings(nodeId) {
  return {
    nodeId,
    name: `router${nodeId}`,
    keys: [KEY],
    encrypt: true,
    port: MESH_PORT,
    address: undefined,
    interfaces: [RADIO],
    peers: [],
    rosterHash: 0,
  };
}

export function talkSettings(maxTalkMs, queueLimit) {
  return { defaultRules: { maxTalkMs, queueLimit }, groupRules: new Map(), silenceReleaseMs: 0 };
}
