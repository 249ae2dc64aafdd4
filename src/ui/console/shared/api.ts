/** The server said no, and would say so again. Any other failure is worth another try. */
export class RequestRefused extends Error {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

export async function api<Answer>(method: Method, path: string, body?: object): Promise<Answer> {
  const response = await fetch(`/api${path}`, {
    method,
    ...(body && { headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) }),
  });
  const answer = await response.json();
  if (response.ok) return answer;
  throw new RequestRefused(answer.error.message, response.status);
}

export const describeError = (error: unknown): string =>
  error instanceof RequestRefused ? error.message : 'Countersign did not answer. Try again when it is back.';
