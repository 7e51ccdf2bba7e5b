/** A sound message spends more than this on each map or list. Empty ones cost a byte to send, and 50 to hold. */
const BYTES_PER_CONTAINER = 16;
const FREE_CONTAINERS = 1000;

/** The bytes that follow the first, for msgpack's values from 0xc0 on. A negative number is the size of a length. */
const FOLLOWING: Readonly<Record<number, number>> = {
  ...{ 192: 0, 194: 0, 195: 0 }, // nil, false, true
  ...{ 196: -1, 197: -2, 198: -4, 217: -1, 218: -2, 219: -4 }, // bytes, text
  ...{ 202: 4, 203: 8, 204: 1, 205: 2, 206: 4, 207: 8, 208: 1, 209: 2, 210: 4, 211: 8 }, // numbers
};
const [LIST_16, MAP_16, MAP_32] = [0xdc, 0xde, 0xdf];

/**
 * Walks a msgpack message without building it, and says why decoding it could be costly, if it could. msgpackr believes
 * any length that a message claims, and its extensions can make a few bytes into much work.
 */
export function shapeProblem(message: Uint8Array): string | undefined {
  const bytes = Buffer.from(message.buffer, message.byteOffset, message.length);
  const cutShort = 'the message is not msgpack, or is cut short';
  let containers = FREE_CONTAINERS + bytes.length / BYTES_PER_CONTAINER;
  let at = 0;
  const lengthOf = (size: number): number => {
    at += size;
    return at <= bytes.length ? bytes.readUIntBE(at - size, size) : 0;
  };
  for (let values = 1; values > 0; values--) {
    if (at + values > bytes.length) return cutShort;
    const type = bytes[at++] as number;
    if (type < 0x80 || type >= 0xe0) continue;
    const isShortContainer = type < 0xa0;
    if (isShortContainer || (type >= LIST_16 && type <= MAP_32)) {
      const count = isShortContainer ? type & 0x0f : lengthOf(type % 2 === 0 ? 2 : 4);
      values += type < 0x90 || type >= MAP_16 ? 2 * count : count;
      if (--containers < 0) return 'the message has more maps and lists than a sound one of its size';
      continue;
    }
    const following = type < 0xc0 ? type & 0x1f : FOLLOWING[type];
    if (following === undefined) return 'the message is not plain msgpack';
    const length = following < 0 ? lengthOf(-following) : following;
    at += length;
  }
  return at > bytes.length ? cutShort : undefined;
}
