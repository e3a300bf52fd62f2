// Reads JSON Lines that the service has written, so every line ends in a line feed. From Node 24 on, readline also
// ends a line at U+2028 and U+2029, which may stand inside a JSON string.

const lineFeed = 0x0a;

/** Yields the lines that each chunk ends. */
export async function* splitLines(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer[]> {
  let begun: Buffer[] = [];
  for await (const chunk of chunks) {
    const lines: Buffer[] = [];
    let start = 0;
    for (let end = chunk.indexOf(lineFeed); end >= 0; end = chunk.indexOf(lineFeed, start)) {
      const last = chunk.subarray(start, end);
      lines.push(begun.length === 0 ? last : Buffer.concat([...begun, last]));
      [begun, start] = [[], end + 1];
    }
    begun.push(chunk.subarray(start));
    yield lines;
  }
}

export async function* parseLines<Line>(chunks: AsyncIterable<Buffer>): AsyncGenerator<Line> {
  for await (const lines of splitLines(chunks)) for (const line of lines) yield JSON.parse(String(line));
}
