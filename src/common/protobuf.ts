import protobuf from 'protobufjs/minimal.js';

/** A message as decoding leaves it: every field has a value, except an absent submessage. */
export type Decoded<Message> = {
  [Field in Exclude<keyof Message, '$unknowns'>]-?: DecodedField<NonNullable<Message[Field]>>;
};

type DecodedField<Value> = Value extends Uint8Array | string | number | boolean
  ? Value
  : Value extends (infer Item)[]
    ? (Item extends Uint8Array | string | number | boolean ? Item : Decoded<Item>)[]
    : Decoded<Value> | null;

interface Decoder<Message> {
  decode(reader: protobuf.Reader): Message;
}

/**
 * Returns undefined for bytes that are not a message. Fields of type `bytes` alias the input.
 * Unknown fields are kept, so that a message that is passed on loses nothing.
 */
export function decodeMessage<Message>(
  decoder: Decoder<Message>,
  bytes: Uint8Array,
): Decoded<Message> | undefined {
  const reader = new protobuf.Reader(bytes);
  reader.discardUnknown = false;
  try {
    return decoder.decode(reader) as Decoded<Message>;
  } catch {
    return undefined;
  }
}

/** A changed copy of a decoded message. A spread would lose its defaults, which it inherits. */
export function withChanges<Message extends object>(
  message: Message,
  changes: Partial<Message>,
): Message {
  return Object.assign(Object.create(Object.getPrototypeOf(message)), message, changes);
}
