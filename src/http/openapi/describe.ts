import {
  ApiBody,
  ApiExcludeEndpoint,
  ApiExtraModels,
  ApiHeader,
  ApiOperation,
  ApiParam,
  ApiQuery,
  ApiResponse,
  ApiSecurity,
} from '@nestjs/swagger';
import type { Settings } from '../../config/settings.js';
import type { Endpoint } from '../endpoints/endpoint.js';
import { Components } from './components.js';
import { errorReplies } from './error-replies.js';
import type { Operation, Parameter } from './operation.js';
import { TEXT } from './schema.js';

/** The empty requirement is OpenAPI's way to say that a credential is optional. */
const SECURITY: Record<Operation['caller'], Parameters<typeof ApiSecurity>[0][]> = {
  anyone: [],
  session: ['bearer', 'cookie'],
  user: ['bearer', 'cookie', 'apiKey'],
  admin: ['bearer', 'cookie', 'apiKey'],
  rules: ['bearer', 'cookie', 'apiKey', {}],
};

/** Gives a function that makes the Swagger decorators of each endpoint of one app. */
export function endpointDescriber(settings: Settings): (endpoint: Endpoint) => MethodDecorator[] {
  const components = new Components();
  return (endpoint) => {
    if (endpoint.isOff) return [ApiExcludeEndpoint()];
    const operation = endpoint.describe({ settings, components });
    const { summary, description, caller, parameters = [], body } = operation;
    const tag = endpoint.model?.slug ?? 'access';
    return [
      // Unlike `ApiTags`, this replaces the tag that Swagger makes from the controller's name.
      ApiOperation({ tags: [tag], operationId: operationId(tag, endpoint), summary, description }),
      ...SECURITY[caller].map((requirement) => ApiSecurity(requirement)),
      ...parameters.map(parameterDecorator),
      ...(body ? [bodyDecorator(body)] : []),
      replyDecorator(operation),
      ...errorReplies(components, operation),
      ApiExtraModels(...components.takeNew()),
    ];
  };
}

/** Generated clients name their methods after it, so it must not change: `users_login`, `users_providerStart_google`. */
const operationId = (tag: string, { name, variant }: Endpoint): string =>
  [tag, name, variant].filter(Boolean).join('_');

function parameterDecorator({ in: place, ...parameter }: Parameter): MethodDecorator {
  if (place === 'header') return ApiHeader(parameter);
  return place === 'path' ? ApiParam(parameter) : ApiQuery(parameter);
}

function bodyDecorator({ schema, examples }: NonNullable<Operation['body']>): MethodDecorator {
  const entries = Object.entries(examples).map(([name, value]) => [name, { value }] as const);
  return ApiBody({ schema, examples: Object.fromEntries(entries) });
}

function replyDecorator({ status = 200, reply }: Operation): MethodDecorator {
  if (!reply) return ApiResponse({ status, description: 'A redirect.', headers: { Location: { schema: TEXT } } });
  return ApiResponse({ status, description: status === 201 ? 'Created.' : 'Done.', schema: reply });
}
