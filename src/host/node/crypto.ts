import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  createSecretKey,
} from 'node:crypto';
import type { Aead, CounterCipher, DigestAlgorithm, Signer } from '../host.ts';
import { checkLength, checkRange } from './bounds.ts';

const CIPHER = 'chacha20-poly1305';
const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const AES_BLOCK_BYTES = 16;

const checkOffsets: Aead['seal'] = (packet, nonceAt, clearEnd, end, tagAt) => {
  checkRange(packet, nonceAt, nonceAt + NONCE_BYTES);
  checkRange(packet, clearEnd, end);
  checkRange(packet, tagAt, tagAt + TAG_BYTES);
};

export function aead(keyBytes: Uint8Array): Aead {
  checkLength(keyBytes, KEY_BYTES);
  const key = createSecretKey(keyBytes);
  return {
    seal(packet, nonceAt, clearEnd, end, tagAt) {
      checkOffsets(packet, nonceAt, clearEnd, end, tagAt);
      const nonce = packet.subarray(nonceAt, nonceAt + NONCE_BYTES);
      const cipher = createCipheriv(CIPHER, key, nonce, { authTagLength: TAG_BYTES });
      cipher.setAAD(packet.subarray(0, clearEnd), { plaintextLength: end - clearEnd });
      packet.set(cipher.update(packet.subarray(clearEnd, end)), clearEnd);
      cipher.final();
      packet.set(cipher.getAuthTag(), tagAt);
    },

    open(packet, nonceAt, clearEnd, end, tagAt) {
      checkOffsets(packet, nonceAt, clearEnd, end, tagAt);
      const nonce = packet.subarray(nonceAt, nonceAt + NONCE_BYTES);
      const decipher = createDecipheriv(CIPHER, key, nonce, { authTagLength: TAG_BYTES });
      decipher.setAuthTag(packet.subarray(tagAt, tagAt + TAG_BYTES));
      decipher.setAAD(packet.subarray(0, clearEnd), { plaintextLength: end - clearEnd });
      const clear = decipher.update(packet.subarray(clearEnd, end));
      try {
        decipher.final();
      } catch {
        return false;
      }
      packet.set(clear, clearEnd);
      return true;
    },
  };
}

export function hmacSha256(key: Uint8Array, data: Uint8Array): Uint8Array {
  return new Uint8Array(createHmac('sha256', key).update(data).digest());
}

export function digest(algorithm: DigestAlgorithm, data: Uint8Array): Uint8Array {
  return new Uint8Array(createHash(algorithm).update(data).digest());
}

export function aesCtr(keyBytes: Uint8Array): CounterCipher {
  checkLength(keyBytes, AES_BLOCK_BYTES);
  const key = createSecretKey(keyBytes);
  return {
    apply(counter, packet, start, end) {
      checkLength(counter, AES_BLOCK_BYTES);
      checkRange(packet, start, end);
      const cipher = createCipheriv('aes-128-ctr', key, counter);
      packet.set(cipher.update(packet.subarray(start, end)), start);
    },
  };
}

export function hmacSha1(keyBytes: Uint8Array): Signer {
  const key = createSecretKey(keyBytes);
  return {
    sign(source, start, end, target, at) {
      checkRange(source, start, end);
      target.set(createHmac('sha1', key).update(source.subarray(start, end)).digest(), at);
    },
  };
}
