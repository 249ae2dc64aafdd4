import { DEFAULT_MODELS } from '../../core/models/defaults.ts';
import { type ImageDialect, openai } from './dialects.ts';

/** The address names the deployment, so the body names no model. */
function withoutModel(body: RequestInit['body']): RequestInit['body'] {
  if (body instanceof FormData) body.delete('model');
  return typeof body === 'string' ? JSON.stringify({ ...JSON.parse(body), model: undefined }) : body;
}

/** OpenAI's API, at a deployment's own address. A model's id is the name of its deployment. */
export const azure = (apiVersion: string): ImageDialect => ({
  abilities: openai.abilities,
  options: openai.options,
  open({ baseURL, apiKey = '', fetch }, deployment) {
    const resource = baseURL.replace(/(?:\/openai(?:\/deployments.*)?)?\/*$/, '');
    const send: typeof fetch = (address, init) => {
      const headers = new Headers(init?.headers);
      headers.delete('authorization');
      headers.set('api-key', apiKey);
      const url = `${address}?api-version=${encodeURIComponent(apiVersion)}`;
      return fetch(url, { ...init, headers, body: withoutModel(init?.body) });
    };
    // For a name that it does not know, the SDK adds a field that GPT's image models refuse.
    const like = deployment.startsWith('dall-e') ? deployment : DEFAULT_MODELS.openai.image;
    const own = `${resource}/openai/deployments/${encodeURIComponent(deployment)}`;
    return openai.open({ baseURL: own, apiKey, fetch: send }, like);
  },
});
