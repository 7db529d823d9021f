// Captures packets with tcpdump, and reads them back with tshark.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { waitFor } from '../agent-process.ts';
import { MESH_PORT, RTP_PORT } from './lab.ts';
import { output } from './namespace.ts';

/** tshark cannot always tell from the SDP: without a default route, Linphone offers 127.0.0.1. */
const MEDIA_PORTS = ['-d', `udp.port==${RTP_PORT},rtp`, '-d', `udp.port==${RTP_PORT + 1},rtcp`];

let serial = 0;

/** `place` is a router or a handset. `filter` is in tcpdump's language. */
export async function startCapture(lab, place, device, filter = '') {
  const file = join(lab.directory, `${++serial}-${device}.pcap`);
  // A short snapshot length leaves the kernel's buffer room for thousands of packets.
  const flags = ['--immediate-mode', '-U', '-n', '-s', '2048', '-B', '8192', '-Z', 'root'];
  const tcpdump = place.namespace.start(['tcpdump', ...flags, '-i', device, '-w', file, filter]);
  await tcpdump.waitForLog(/listening on/);
  return new Capture(file, tcpdump);
}

class Capture {
  #stopped;

  constructor(file, tcpdump) {
    this.file = file;
    this.tcpdump = tcpdump;
  }

  /** Waits until it holds `count` packets that pass a filter in tcpdump's language. */
  waitForPackets(filter, count = 1) {
    const reader = [
      'tcpdump',
      '-n',
      '-q',
      '-Z',
      'root',
      '-r',
      this.file,
      '-c',
      String(count),
      filter,
    ];
    // The file may end in half a packet, which is an error.
    const lines = () => output(reader).catch(() => '');
    return waitFor(
      `${count} of '${filter}'`,
      async () => (await lines()).split('\n').length > count,
    );
  }

  stop() {
    return (this.#stopped ??= this.#drainAndStop());
  }

  async #drainAndStop() {
    if (this.tcpdump.ended) throw new Error(`tcpdump ended early:\n${this.tcpdump.log}`);
    // It drops what it has not read when it is told to stop, and sleeps only with nothing to read.
    const state = () => readFileSync(`/proc/${this.tcpdump.child.pid}/stat`, 'utf8');
    await waitFor('tcpdump to catch up', () => this.tcpdump.ended || state().includes(') S '));
    await this.tcpdump.stop();
    await this.tcpdump.waitForLog(/^0 packets dropped by kernel/m);
  }

  /** Ends the capture. Gives the named fields of each packet that passes the display filter. */
  async fields(filter, names, flags = []) {
    await this.stop();
    const columns = names.flatMap((name) => ['-e', name]);
    const query = ['-Y', filter, '-T', 'fields', ...columns];
    const text = await output([
      'tshark',
      '-n',
      '-r',
      this.file,
      ...MEDIA_PORTS,
      ...flags,
      ...query,
    ]);
    const rows = text.split('\n').slice(0, -1);
    return rows.map((row) => row.split('\t'));
  }

  /** Ends the capture. Gives `{ from, bytes }` for each mesh datagram. */
  async meshDatagrams() {
    const rows = await this.fields(`udp.port == ${MESH_PORT} && !icmpv6`, [
      'ipv6.src',
      'udp.payload',
    ]);
    return rows.map(([from, hex]) => ({ from, bytes: Buffer.from(hex, 'hex') }));
  }
}
