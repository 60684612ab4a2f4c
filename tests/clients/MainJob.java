import java.math.BigDecimal;
import java.util.List;
import java.util.Map;
import org.openapitools.client.*;
import org.openapitools.client.api.*;
import org.openapitools.client.model.*;

/** Stores a flight, asks for decisions and loads controls, through the generated client. */
public class MainJob {
    public static void main(String[] arguments) throws Exception {
        var client = new ApiClient();
        client.updateBaseUri(arguments[0]);
        client.setRequestInterceptor(it -> it.header("Authorization", "Bearer " + arguments[1]));
        var flights = new FlightsApi(client);
        var decisions = new DecisionsApi(client);

        var curve = new Shape().linear(List.of(List.of(n(90), n(2)), List.of(n(0), n(1))));
        var fareClass = new FareClass().name("Y").fare(n(150)).demand(n(120))
            .arrivals(new Arrivals(curve)).onSale(List.of(List.of(90, 0)));
        var flight = new Flight().capacity(100).horizonDays(n(90))
            .deniedBoardingCost(List.of(400, 500)).addFareClassesItem(fareClass);
        long version = flights.putFlight("java", flight, null, null, true, null, "*").getVersion();
        var stored = flights.getFlight("java").getFlight().getFareClasses().get(0);
        check(stored.getArrivals().getShape().getLinear().size() == 2, "the stored curve");

        var request = new DecisionRequest()
            .flightId("java").fareClass("Y").reservations(0).daysToDeparture(n(30));
        var decision = decisions.decide(request);
        check(decision.getAccept() && decision.getVersion() == version, "a decision");

        var unknown = new DecisionRequest().flightId("none").fareClass("Y").reservations(0);
        var batch = decisions.decideBatch(new BatchRequest().requests(List.of(request, unknown)));
        check(batch.getDecisions().get(0).getAccept(), "a decision in a batch");
        var error = batch.getDecisions().get(1).getError();
        check(error.getCode().equals("unknown-flight"), "an error in a batch");

        var state = new ControlsRequest().flightId("java").held(Map.of("Y", 9)).daysToDeparture(n(30));
        var controls = new BookingsAndControlsApi(client)
            .postControls(new PostControlsRequest().addRequestsItem(state)).getControls().get(0);
        check(controls.getClasses().get("Y").getSeats() > 0, "controls");

        try {
            flights.putFlight("java", flight, null, null, true, null, "*");
            check(false, "If-None-Match");
        } catch (ApiException refusal) {
            check(refusal.getCode() == 412, "If-None-Match");
        }
    }

    static BigDecimal n(int value) {
        return BigDecimal.valueOf(value);
    }

    static void check(boolean holds, String what) {
        if (!holds) throw new AssertionError("The client got this wrong: " + what);
    }
}
