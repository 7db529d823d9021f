// Runs the AMR-WB converters for test/system/amr-wb.test.ts. Its argument is a JSON file of jobs,
// and it prints a list of their results. A packet is `[timestamp, hex]`.
import { decodeUtf8, fromHex, toHex } from '../../src/common/bytes.ts';
import { createRouterHost } from '../../src/host/router/router-host.ts';
import { createRouterSystem } from '../../src/host/router/router-system.ts';
import { AmrPacker, AmrUnpacker } from '../../src/media/amr-converters.ts';
import { parseAmrFormat } from '../../src/media/amr-format.ts';
import { PCMA, PCMU } from '../../src/media/g711.ts';

const host = createRouterHost();
const system = createRouterSystem();
const { amrWb } = host;

function convert(packets, converter, step) {
  return packets.flatMap(([timestamp, hex]) => {
    const buffer = fromHex(hex);
    const count = step({ timestamp, buffer, start: 0, end: buffer.length });
    const made = converter.packets.slice(0, Math.max(count, 0));
    return made.map((it) => [it.timestamp, toHex(it.buffer.subarray(it.start, it.end))]);
  });
}

function refusal(call) {
  try {
    call();
    return 'accepted';
  } catch (error) {
    return error.name;
  }
}

const JOBS = {
  pack({ fmtp, law, packets }) {
    const packer = new AmrPacker(host, amrWb, parseAmrFormat(fmtp));
    return convert(packets, packer, (audio) => packer.pack(audio, law === 'PCMA' ? PCMA : PCMU));
  },

  unpack({ fmtp, packets }) {
    const unpacker = new AmrUnpacker(host, amrWb, parseAmrFormat(fmtp));
    return convert(packets, unpacker, (audio) => unpacker.unpack(audio));
  },

  misuse() {
    const [encoder, decoder] = [amrWb.encoder(), amrWb.decoder()];
    const [frame, bits] = [new Int16Array(160), new Uint8Array(60)];
    return [
      ...[-1, 9].map((mode) => () => encoder.encode(frame, mode, bits)),
      () => encoder.encode(frame.subarray(1), 0, bits),
      () => encoder.encode(frame, 8, bits.subarray(1)),
      () => encoder.encode.call(decoder, frame, 0, bits),
      ...[-1, 10, 13, 16].map((type) => () => decoder.decode(type, bits, frame)),
      () => decoder.decode(8, bits.subarray(1), frame),
      () => decoder.decode(8, bits, frame.subarray(1)),
      () => decoder.decode.call(encoder, 0, bits, frame),
    ].map(refusal);
  },
};

if (amrWb) {
  const jobs = JSON.parse(decodeUtf8(system.readFile(system.args[0], 16 << 20)));
  system.print(JSON.stringify(jobs.map((job) => JOBS[job.kind](job))));
} else {
  system.print('no AMR-WB');
}
