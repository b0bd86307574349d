import type { Runtime } from '../../access/runtime.js';
import type { Endpoint } from '../endpoints/endpoint.js';

/** The Swagger decorators of an endpoint. */
export function describeEndpoint(_runtime: Runtime, _endpoint: Endpoint): MethodDecorator[] {
  return [];
}
