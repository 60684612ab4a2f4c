"""The options in the store's URL. tests/service/test_settings.py has its other parts."""

import pytest

from seatgate_service.runtime.address import Address
from seatgate_solver.errors import InputError


def test_a_plus_is_a_plus_wherever_it_stands():
    address = Address.parse(
        "rediss+sentinel://a+b@h/main?password=c+d%2B%20&sentinel_password=e+f&ssl_ca_certs=/g+h"
    )
    assert (address.options["username"], address.options["password"]) == ("a+b", "c+d+ ")
    assert address.sentinel_options == {"password": "e+f", "ssl_ca_certs": "/g+h", "ssl": True}


@pytest.mark.parametrize(("word", "meaning"), [("false", False), ("No", False), ("1", True)])
def test_the_check_of_names_is_a_yes_or_a_no(word, meaning):
    address = Address.parse(f"rediss://h?ssl_check_hostname={word}")
    assert address.options["ssl_check_hostname"] is meaning


@pytest.mark.parametrize("option", ["ssl_check_hostname", "ssl_cert_reqs"])
def test_a_bad_value_is_refused_by_its_option(option):
    with pytest.raises(InputError, match=f"{option} must be"):
        Address.parse(f"rediss://h?{option}=maybe")
