/** Prose has about four, and code and JSON about three. Erring high is the safe side for a window and for a budget. */
export const BYTES_IN_A_TOKEN = 3;

export const estimateTokens = (text: string): number => Math.ceil(Buffer.byteLength(text) / BYTES_IN_A_TOKEN);
