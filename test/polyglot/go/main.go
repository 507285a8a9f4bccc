// A worker and a client on Dapr's SDK.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"time"

	dapr "github.com/dapr/go-sdk/client"
	"github.com/dapr/go-sdk/workflow"
	"github.com/microsoft/durabletask-go/api"
)

// The arguments of all calls.
type arguments struct {
	ID, Name, Verb        string
	Steps, Data, Output   any
	Payloads, Recursive   bool
	Seconds, StartAt      int64
	Release               int
	Workflows, Activities []string
	Reuse                 *struct {
		Action   string
		Statuses []string
	}
}

var (
	reuseActions = map[string]api.CreateOrchestrationAction{
		"refuse":  api.REUSE_ID_ACTION_ERROR,
		"ignore":  api.REUSE_ID_ACTION_IGNORE,
		"replace": api.REUSE_ID_ACTION_TERMINATE,
	}
	statuses = map[string]api.OrchestrationStatus{
		"RUNNING":   api.RUNTIME_STATUS_RUNNING,
		"COMPLETED": api.RUNTIME_STATUS_COMPLETED,
	}
)

type program struct {
	dapr   dapr.Client
	client *workflow.Client
}

func main() {
	connection, err := dapr.NewClient()
	if err != nil {
		log.Fatal(err)
	}
	client, err := workflow.NewClient(workflow.WithDaprClient(connection))
	if err != nil {
		log.Fatal(err)
	}
	serve(program{connection, client}.handle)
}

func (p program) handle(method string, args arguments) (any, error) {
	ctx := context.Background()
	if args.Seconds > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(args.Seconds)*time.Second)
		defer cancel()
	}
	switch method {
	case "work":
		return nil, startWorker(args)
	case "start":
		return p.client.ScheduleNewWorkflow(ctx, args.Name, startOptions(args)...)
	case "get":
		return describe(p.client.FetchWorkflowMetadata(ctx, args.ID, workflow.WithFetchPayloads(args.Payloads)))
	case "waitForStart":
		return describe(p.client.WaitForWorkflowStart(ctx, args.ID))
	case "waitForEnd":
		return describe(p.client.WaitForWorkflowCompletion(ctx, args.ID, workflow.WithFetchPayloads(true)))
	case "raiseEvent":
		return nil, p.client.RaiseEvent(ctx, args.ID, args.Name, workflow.WithEventPayload(args.Data))
	case "suspend":
		return nil, p.client.SuspendWorkflow(ctx, args.ID, "a test")
	case "resume":
		return nil, p.client.ResumeWorkflow(ctx, args.ID, "a test")
	case "terminate":
		recursive := api.WithRecursiveTerminate(args.Recursive)
		return nil, p.client.TerminateWorkflow(ctx, args.ID, workflow.WithOutput(args.Output), recursive)
	case "purge":
		return nil, p.client.PurgeWorkflow(ctx, args.ID)
	case "manage":
		return p.manage(ctx, args)
	default:
		return nil, fmt.Errorf("this SDK has no call %q", method)
	}
}

func startWorker(args arguments) error {
	release = args.Release
	worker, err := workflow.NewWorker()
	if err != nil {
		return err
	}
	failures := []error{worker.RegisterWorkflow(script), worker.RegisterActivity(work)}
	if slices.Contains(args.Workflows, "newScript") {
		failures = append(failures, worker.RegisterWorkflow(newScript))
	}
	if slices.Contains(args.Activities, "newWork") {
		failures = append(failures, worker.RegisterActivity(newWork))
	}
	return errors.Join(append(failures, worker.Start())...)
}

func startOptions(args arguments) []api.NewOrchestrationOptions {
	options := []api.NewOrchestrationOptions{workflow.WithInput(args.Steps), workflow.WithInstanceID(args.ID)}
	if args.StartAt > 0 {
		options = append(options, workflow.WithStartTime(time.UnixMilli(args.StartAt)))
	}
	if args.Reuse != nil {
		policy := &api.OrchestrationIdReusePolicy{Action: reuseActions[args.Reuse.Action]}
		for _, name := range args.Reuse.Statuses {
			policy.OperationStatus = append(policy.OperationStatus, statuses[name])
		}
		options = append(options, api.WithOrchestrationIdReusePolicy(policy))
	}
	return options
}

func (p program) manage(ctx context.Context, args arguments) (any, error) {
	id := args.ID
	switch args.Verb {
	case "start":
		return p.dapr.StartWorkflowBeta1(ctx, &dapr.StartWorkflowRequest{InstanceID: id, WorkflowName: "script", Input: args.Data})
	case "get":
		state, err := p.dapr.GetWorkflowBeta1(ctx, &dapr.GetWorkflowRequest{InstanceID: id})
		if err != nil {
			return nil, err
		}
		return state.RuntimeStatus, nil
	case "raise":
		request := &dapr.RaiseEventWorkflowRequest{InstanceID: id, EventName: "go", EventData: args.Data}
		return nil, p.dapr.RaiseEventWorkflowBeta1(ctx, request)
	case "pause":
		return nil, p.dapr.PauseWorkflowBeta1(ctx, &dapr.PauseWorkflowRequest{InstanceID: id})
	case "resume":
		return nil, p.dapr.ResumeWorkflowBeta1(ctx, &dapr.ResumeWorkflowRequest{InstanceID: id})
	case "terminate":
		return nil, p.dapr.TerminateWorkflowBeta1(ctx, &dapr.TerminateWorkflowRequest{InstanceID: id})
	case "purge":
		return nil, p.dapr.PurgeWorkflowBeta1(ctx, &dapr.PurgeWorkflowRequest{InstanceID: id})
	default:
		return nil, fmt.Errorf("the management API has no verb %q", args.Verb)
	}
}

func describe(state *workflow.Metadata, err error) (any, error) {
	if errors.Is(err, api.ErrInstanceNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	described := object{
		"id":        state.InstanceID,
		"name":      state.Name,
		"status":    state.RuntimeStatus.String(),
		"createdAt": state.CreatedAt.UnixMilli(),
		"input":     state.SerializedInput,
		"output":    state.SerializedOutput,
	}
	if failure := state.FailureDetails; failure != nil {
		described["errorType"], described["errorMessage"] = failure.Type, failure.Message
	}
	return described, nil
}
