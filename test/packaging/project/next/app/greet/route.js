import { NotFoundError } from "perdure";
import { getClient } from "../../lib/perdure";
import { greet } from "../../lib/workflows";

export async function POST() {
  const client = await getClient();
  const isKnownError = await client.terminateWorkflow("nobody").catch((error) => error instanceof NotFoundError);
  return Response.json({ greeting: await client.runWorkflow(greet, "Ada"), isKnownError });
}
