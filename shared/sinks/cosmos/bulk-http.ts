import type { HttpClient } from '@azure/core-rest-pipeline';

/**
 * Turns a 429 for a whole bulk request into a 429 for each of its operations. The SDK would not retry it, and would
 * throw an error that has lost the status, the wait, and the outcomes in the container's other partitions.
 */
export async function bulkHttpClient(): Promise<HttpClient> {
  const client = (await import('@azure/core-rest-pipeline')).createDefaultHttpClient();
  return {
    async sendRequest(request) {
      const response = await client.sendRequest(request);
      const { headers, body } = request;
      if (response.status !== 429 || !headers.has('x-ms-cosmos-is-batch-request') || typeof body !== 'string') {
        return response;
      }
      const outcome = { statusCode: 429, retryAfterMilliseconds: Number(response.headers.get('x-ms-retry-after-ms')) };
      const outcomes = (JSON.parse(body) as unknown[]).map(() => outcome);
      return { ...response, status: 207, bodyAsText: JSON.stringify(outcomes) };
    },
  };
}
