import type { Format } from '../../store/audit/formats.ts';

/** A response whose text is made only as fast as the client reads it. */
export function streamed(contentType: string, pieces: AsyncGenerator<string>): Response {
  const encoder = new TextEncoder();
  const body = new ReadableStream({
    async pull(controller) {
      const { done, value } = await pieces.next();
      if (done) controller.close();
      else controller.enqueue(encoder.encode(value));
    },
    cancel: () => void pieces.return(undefined),
  });
  // Proxies must pass each piece on at once.
  return new Response(body, {
    headers: { 'content-type': contentType, 'cache-control': 'no-store', 'x-accel-buffering': 'no' },
  });
}

const CHUNK_CHARACTERS = 32_768;

/** A file of rows, as CSV or as JSON Lines by its name. */
export function download<Row>(name: string, rows: AsyncIterable<Row>, { header, line }: Format<Row>): Response {
  async function* chunks() {
    let chunk = header;
    for await (const row of rows) {
      chunk += line(row);
      if (chunk.length < CHUNK_CHARACTERS) continue;
      yield chunk;
      chunk = '';
    }
    yield chunk;
  }
  const response = streamed(`${name.endsWith('.csv') ? 'text/csv' : 'application/x-ndjson'}; charset=utf-8`, chunks());
  response.headers.set('content-disposition', `attachment; filename="${name}"`);
  return response;
}
