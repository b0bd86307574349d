import { Args, Field, Int, Mutation, ObjectType, Query, Resolver } from '@nestjs/graphql';
import { Access, AuthService, CurrentUser, type User } from 'nest-collection-auth';
import { Tasks } from './collections';

@ObjectType()
export class Task {
  @Field(() => Int)
  id!: number;

  @Field()
  title!: string;

  @Field()
  done!: boolean;
}

/** Under `globalGuard`, each resolver needs a user. */
@Resolver(() => Task)
export class TasksResolver {
  constructor(private readonly auth: AuthService) {}

  /** A call with `user` runs the rules. */
  @Query(() => [Task])
  async tasks(@CurrentUser() user: User) {
    return (await this.auth.find({ collection: Tasks, user })).docs;
  }

  /** `@Access` has tested the row that `id` names, so the call can be a trusted one. */
  @Query(() => Task)
  @Access('tasks', 'read')
  task(@Args('id', { type: () => Int }) id: number) {
    return this.auth.findByID({ collection: Tasks, id });
  }

  @Mutation(() => Task)
  addTask(@Args('title') title: string, @Args('team', { type: () => Int }) team: number, @CurrentUser() user: User) {
    return this.auth.create({ collection: Tasks, data: { title, team }, user });
  }
}
