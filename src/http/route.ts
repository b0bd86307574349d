import type { AuthModel } from '../config/model.js';
import type { HttpReply, HttpRequest } from '../runtime/http.js';

export type Method = 'get' | 'post' | 'patch' | 'delete';

/** One of the library's routes. It writes its own reply, errors too, so a host's pipes and filters do not change it. */
export interface Route {
  method: Method;
  /** Below the host's global prefix. */
  path: string;
  /** How its body is read. */
  format: 'json' | 'form';
  /** It is left out if the host has a route with the same method and path. */
  yields?: boolean;
  /** The collection whose cookie it tries first. */
  prefers?: (req: HttpRequest) => AuthModel | undefined;
  /** For Swagger. */
  decorators: MethodDecorator[];
  handle(req: HttpRequest, res: HttpReply): Promise<void>;
}
