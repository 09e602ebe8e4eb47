from tests.controller.service.bench import NETWORK, eventually, install, intent


def test_an_edit_of_planning_holds_from_the_next_plan_and_repairs_nothing(bench):
    (bench.root / "traffic.csv").write_text("a,d,12G\nd,a,11G\n")
    (file := bench.root / "network.yaml").write_text(NETWORK + "planning: {max_changes: 0}\n")
    with bench.controller(reoptimise={"period": 0.05}) as controller:
        install(controller, intent("x", 1, via=["e"]))  # a submission is outside the budget
        eventually(lambda: controller.cycle.reoptimiser.outcome == "unchanged")
        assert bench.actions() == ["commit"]
        file.write_text(NETWORK + "planning: {max_changes: 2}\n")
        eventually(lambda: bench.store.head().plan.mlu < 1)
    assert set(bench.actions()[1:]) == {"reoptimise"}
